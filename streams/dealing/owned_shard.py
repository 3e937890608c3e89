"""A shard while one worker owns it: deals its frames, publishes the results, and checkpoints now and then."""

import logging
import time
from collections.abc import Callable, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass

from processors.terms.epochs import RULES_VERSION
from schemas.codec import encode, fast_encode
from schemas.inputs import Clock, Epoch
from schemas.journal import Batch, Entry
from schemas.snapshots import Snapshot
from streams.dealing.publisher import Outgoing, Publisher
from streams.dealing.recovery import TAKEN_END, OpenStore
from streams.dealing.replica import Replica
from streams.files.own_clock import batch_of
from streams.kafka.admin import Admin
from streams.kafka.cluster import Cluster
from streams.kafka.ends import written_ends
from streams.kafka.topics import MAX_MESSAGE_BYTES
from streams.kafka.wire import Wire
from streams.runtime import metrics

# A takeover replays what was dealt since the last checkpoint, so this much CPU time brings the next one. A large
# book is given longer, since its checkpoint costs more, and loading it takes longer than the replay anyway.
CHECKPOINT_WORK_SECONDS = 2.0
CHECKPOINT_WORK_SECONDS_PER_ACCOUNT = 0.0001
RISK_SECONDS = 0.1
RISK_ACCOUNTS = 20  # few at a time, since a deal may be waiting

_PREPARE_ACCOUNTS = 32
_PREPARE_SECONDS = 0.002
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
        self._options = options
        self._checkpoint_position = replica.checkpoint_position
        self._checkpoint_at = time.monotonic()
        self._work_seconds = min(replica.work_seconds, CHECKPOINT_WORK_SECONDS)
        self._report_due = 0.0
        self._risk_position, self._risk_due = 0, 0.0
        # Hashing and compressing a large book takes most of a second, and needs the interpreter for little of it.
        self._packer = ThreadPoolExecutor(1, f"checkpoint-{self.number}")
        self._packing: Future[list[Outgoing]] | None = None

    def deal(self, seconds: float) -> None:
        """The next frame, if it comes within so long."""
        if (batch := self.journal.peek(seconds)) is None:
            return
        began, cpu_began, dealer = time.perf_counter(), time.thread_time(), self.dealer
        if dealer.position and dealer.rules_version != RULES_VERSION:
            # After an upgrade the backlog comes before the sequencer's epoch, yet these rules are what deals it.
            epoch = batch_of([Entry(dealer.time, Epoch(rules_version=RULES_VERSION))])
            if epoch != batch:
                self._take(epoch)
        self.journal.advance()
        self._take(batch)
        spent = time.perf_counter() - began
        self._work_seconds += time.thread_time() - cpu_began
        metrics.STEP_SECONDS.labels(self.number).observe(spent)

    def tend(self) -> float:
        """A short turn of the work between frames. Returns the seconds until it wants the next."""
        self._publisher.check()
        if time.monotonic() >= self._report_due:
            self._report_due = time.monotonic() + _REPORT_SECONDS
            self.journal.report()
        if time.monotonic() >= self._risk_due and self._risk_position != self.dealer.position:
            self._risk_due, self._risk_position = time.monotonic() + RISK_SECONDS, self.dealer.position
            if messages := self._snapshots(self.dealer.risk_snapshots(RISK_ACCOUNTS)):
                self._publisher.publish(messages, urgent=False)
        return _PREPARE_SECONDS if self._work_on_checkpoint(_PREPARE_SECONDS) else RISK_SECONDS

    def stop(self) -> None:
        """Commits everything, and then a checkpoint, so that the next owner has nothing to replay."""
        self.drain()
        if self.dealer.position:
            self._publisher.publish(self._frozen_checkpoint({TAKEN_END: self.taken_end()})(), urgent=True)
            self.drain()

    def drain(self) -> None:
        """Returns once all that was dealt is committed."""
        self._publisher.drain(_STOP_SECONDS)

    def close(self) -> None:
        self._packer.shutdown(wait=False)

    def taken_end(self) -> int:
        """With room for the last transaction's marker, which the broker writes after it has answered."""
        (end,) = written_ends(self._admin, [(self._cluster.topic("taken"), self.number)])
        return end + 1

    def _take(self, batch: Batch) -> None:
        output, reframe = self.dealer.take(batch), self._wire.reframe
        messages = [("log", reframe("log", message)) for message in output.messages]
        messages.append(("taken", reframe("taken", fast_encode(output.journal))))
        messages += self._snapshots(output.snapshots)
        if ended := not self._options.live and _ends_playback(batch):
            messages += self._snapshots(self.dealer.risk_snapshots(len(self.dealer.shard.desk.accounts)))
        if output.new_epoch or ended:
            messages += self._frozen_checkpoint()()  # in the same transaction, so that neither is ever without one
        self._publisher.publish(messages, urgent=bool(output.messages))
        metrics.INPUTS.labels(self.number).inc(len(batch))
        metrics.count_outcomes(output.records)
        if batch.times:
            metrics.saw_quote(self.number, batch.times[-1])

    def _work_on_checkpoint(self, seconds: float) -> bool:
        """If one is due, encodes accounts for about so long, and makes it once none is left. True if more remains."""
        if self._packing is not None:
            if self._packing.done():
                self._publisher.trickle(self._packing.result())
                self._packing = None
            return False
        age = time.monotonic() - self._checkpoint_at
        accounts = len(self.dealer.shard.desk.accounts)
        enough_work = max(CHECKPOINT_WORK_SECONDS, CHECKPOINT_WORK_SECONDS_PER_ACCOUNT * accounts)
        due = self._work_seconds >= enough_work or age >= self._options.checkpoint_seconds
        if not due or self.dealer.position == self._checkpoint_position or self._publisher.trickling:
            return False
        deadline = time.perf_counter() + seconds
        outrun = self._work_seconds > 5 * enough_work  # accounts change faster than they are encoded
        while not (self.dealer.prepare_checkpoint(_PREPARE_ACCOUNTS) or outrun):
            if time.perf_counter() > deadline:
                return True
        self._packing = self._packer.submit(self._frozen_checkpoint())
        return False

    def _frozen_checkpoint(self, notes: dict[str, int] | None = None) -> Callable[[], list[Outgoing]]:
        """It takes the place of one that is still being packed."""
        pack, self._packing = self.dealer.freeze(self.journal.cursor.saved() | (notes or {})), None
        self._checkpoint_position, self._checkpoint_at = self.dealer.position, time.monotonic()
        self._work_seconds = 0
        return lambda: [("checkpoints", self._wire.reframe("checkpoints", encode(part))) for part in pack()]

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
