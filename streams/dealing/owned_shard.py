"""A shard while one worker owns it: deals its frames, publishes the results, and checkpoints now and then."""

import logging
import time
from collections.abc import Iterable
from dataclasses import dataclass

from processors.terms.epochs import RULES_VERSION
from schemas.codec import fast_encode
from schemas.inputs import Clock, Epoch
from schemas.journal import Batch, Entry
from schemas.snapshots import Snapshot
from streams.dealing.checkpointer import Checkpointer
from streams.dealing.publisher import Outgoing, Publisher
from streams.dealing.recovery import TAKEN_END, OpenStore
from streams.dealing.replica import Replica
from streams.dealing.risk import RiskNews
from streams.files.own_clock import batch_of
from streams.kafka.admin import Admin
from streams.kafka.cluster import Cluster
from streams.kafka.ends import written_ends
from streams.kafka.topics import MAX_MESSAGE_BYTES
from streams.kafka.wire import Wire
from streams.runtime import metrics

RISK_SECONDS = 0.1
RISK_ACCOUNTS = 20  # few at a time, since a deal may be waiting

_IDLE_SECONDS = 0.05
_TURN_SECONDS = 0.001
_REPORT_SECONDS = 0.5
_STOP_SECONDS = 10
_MAX_SNAPSHOT_BYTES = MAX_MESSAGE_BYTES - (64 << 10)

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class ShardOptions:
    open_store: OpenStore | None  # only for checkpoints that Kafka cannot supply
    checkpoint_seconds: float
    live: bool


class OwnedShard:
    """For one thread at a time. After any exception it is spent, and the shard must be recovered anew."""

    def __init__(
        self, cluster: Cluster, admin: Admin, replica: Replica, publisher: Publisher, options: ShardOptions
    ) -> None:
        """Fences the shard's last owner, and follows to the end of what that one published."""
        publisher.fence()
        replica.settle(admin)
        self.dealer, self.journal = replica.dealer, replica.journal
        self.number = self.dealer.shard.desk.shard
        self._cluster, self._admin, self._publisher, self._wire = cluster, admin, publisher, Wire(cluster)
        self._replica, self._options = replica, options
        self._checkpointer = Checkpointer(replica, publisher, self._wire, options.checkpoint_seconds)
        self._risk = RiskNews()
        self._report_due = self._risk_due = self._wait_seconds = 0.0

    def step(self) -> None:
        """Deals the next frame, waiting a moment for one, and takes a short turn at the work between frames."""
        self._publisher.check()
        spent = 0.0
        if (batch := self.journal.peek(self._wait_seconds)) is not None:
            began, cpu_began = time.perf_counter(), time.thread_time()
            self._deal(batch)
            spent = time.perf_counter() - began
            self._checkpointer.work_seconds += time.thread_time() - cpu_began
            metrics.STEP_SECONDS.labels(self.number).observe(spent)
        elif self.dealer.dormant_count:
            self._replica.load_dormant(_TURN_SECONDS)
        working = self._checkpointer.work(spent)
        self._wait_seconds = 0 if self.dealer.dormant_count else _TURN_SECONDS if working else _IDLE_SECONDS
        if (now := time.monotonic()) >= self._report_due:
            self._report_due = now + _REPORT_SECONDS
            self.journal.report()
        if now >= self._risk_due:
            self._risk_due = now + RISK_SECONDS
            news = self._risk.among(self.dealer.risk_snapshots(RISK_ACCOUNTS), self.dealer.account_count)
            if messages := self._snapshots(news):
                self._publisher.publish(messages, urgent=False)

    def stop(self) -> None:
        """Commits everything, and then a checkpoint, so that the next owner has nothing to replay."""
        self.drain()
        if self.dealer.position:
            self._publisher.publish(self._checkpointer.whole({TAKEN_END: self.taken_end()}), urgent=True)
            self.drain()

    def drain(self) -> None:
        """Returns once all that was dealt is committed."""
        self._publisher.drain(_STOP_SECONDS)

    def close(self) -> None:
        self._checkpointer.close()

    def taken_end(self) -> int:
        """With room for the last transaction's marker, which the broker writes after it has answered."""
        (end,) = written_ends(self._admin, [(self._cluster.topic("taken"), self.number)])
        return end + 1

    def _deal(self, batch: Batch) -> None:
        dealer = self.dealer
        if dealer.position and dealer.rules_version != RULES_VERSION:
            # After an upgrade the backlog comes before the sequencer's epoch, yet these rules are what deals it.
            epoch = batch_of([Entry(dealer.time, Epoch(rules_version=RULES_VERSION))])
            if epoch != batch:
                self._take(epoch)
        self.journal.advance()
        self._take(batch)

    def _take(self, batch: Batch) -> None:
        output, reframe = self.dealer.take(batch), self._wire.reframe
        messages = [("log", reframe("log", message)) for message in output.messages]
        messages.append(("taken", reframe("taken", fast_encode(output.journal))))
        messages += self._snapshots(output.snapshots)
        if ended := not self._options.live and _ends_playback(batch):
            self.dealer.load_dormant(self.dealer.dormant_count)
            messages += self._snapshots(self.dealer.risk_snapshots(self.dealer.account_count))
        if output.new_epoch or ended:
            messages += self._checkpointer.whole({})  # in the same transaction, so that neither is ever without one
        self._publisher.publish(messages, urgent=bool(output.messages))
        self._risk.note(output.records)
        metrics.INPUTS.labels(self.number).inc(len(batch))
        metrics.count_outcomes(output.records)
        if batch.times:
            metrics.saw_quote(self.number, batch.times[-1])

    def _snapshots(self, snapshots: Iterable[Snapshot]) -> list[Outgoing]:
        messages = []
        for snapshot in snapshots:
            if len(message := fast_encode(snapshot)) <= _MAX_SNAPSHOT_BYTES:
                messages.append(("snapshots", self._wire.reframe("snapshots", message)))
            else:
                log.error("the snapshot of account %d is left out: it has too many positions", snapshot.account)
        return messages


def _ends_playback(batch: Batch) -> bool:
    """The marker is a clock with no time of its own, which no file can hold."""
    return batch.slots[-1:] == [len(batch) - 1] and batch.entries[-1].input == Clock()
