"""Copies the journal, the log, snapshots and checkpoints from Kafka into the store. It keeps no state of its own.

The store is never ahead of what explains it: a log record goes in after its input, and a checkpoint after both.
"""

import logging
import time
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from confluent_kafka import KafkaError, Message, TopicPartition

from infra.store.store import Store, StoreUnavailable
from schemas.errors import CheckFailed
from schemas.journal import Taken
from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from schemas.state import CheckpointPart
from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.ends import written_ends
from streams.kafka.membership import Member, Rebalanced, note_error
from streams.kafka.outages import patiently
from streams.kafka.partition_reader import expected_record
from streams.kafka.wire import Wire
from streams.runtime import metrics
from streams.runtime.service import Service

GROUP = "sink"
KINDS = {"taken": Taken, "log": LogRecord, "snapshots": Snapshot, "checkpoints": CheckpointPart}

_BATCH_SECONDS = 1.0
_BATCH_BYTES = 16 << 20
_POLL_MESSAGES = 500
_POLL_SECONDS = 0.05
# It stores once a second, so the broker need not answer it at every commit.
_READER = {"queued.max.messages.kbytes": 16 << 10, "fetch.min.bytes": 1 << 20}

log = logging.getLogger(__name__)


class _Hole(Exception):
    """The store lacks something that comes before what was just read."""


@dataclass(slots=True)
class _Lane:
    """One partition, and what has been read from it but not yet stored."""

    topic: str
    partition: int
    read_to: int
    records: list[Any] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    paused: bool = False

    @property
    def stored_to(self) -> int:
        return (self.messages[0].offset() or 0) if self.messages else self.read_to

    def place(self) -> TopicPartition:
        return TopicPartition(self.topic, self.partition, self.stored_to)

    def drop(self, count: int) -> None:
        del self.records[:count], self.messages[:count]


@dataclass(slots=True)
class _ShardLanes:
    taken: _Lane
    log: _Lane
    snapshots: _Lane
    checkpoints: _Lane
    position: int  # the store has the journal up to here
    seq: int  # and the log up to here
    # How many checkpoint parts wait, and until the other three lanes are stored how far.
    waiting: tuple[int, list[int]] | None = None
    # Where the last two stored checkpoints start in their topic, by position.
    starts: dict[int, int] = field(default_factory=dict)


def run_sink(cluster: Cluster, store: Store, running: Service) -> None:
    """Returns when `running.stopping` is set. Raises CheckFailed if the store lacks what Kafka no longer has."""
    with Member(cluster, GROUP, KINDS, **_READER) as member:
        while not running.stopping.is_set():
            if (granted := member.await_partitions(0.1)) is None:
                continue
            running.set_ready(True)
            try:
                if shards := sorted({place.partition for place in granted}):
                    _copy(partial(_Term, cluster, store, member, running, shards))
            except Rebalanced:
                log.info("the group is sharing out the shards again")
            finally:
                metrics.LAG.clear()


def _copy(new_term: Callable[[], "_Term"]) -> None:
    try:
        new_term().run(from_start=False)
    except _Hole as hole:
        # As after the store was restored from a backup.
        log.warning("%s; reading all that Kafka has again", hole)
        try:
            new_term().run(from_start=True)
        except _Hole as again:
            raise CheckFailed(f"{again}, and Kafka's retention has passed for them") from None


class _Term:
    """The time from getting some shards until a rebalance or a stop."""

    def __init__(self, cluster: Cluster, store: Store, member: Member, running: Service, shards: list[int]) -> None:
        self._store, self._member, self._running = store, member, running
        self._wire, self._admin = Wire(cluster), cluster.admin()
        self._kinds = {cluster.topic(name): kind for name, kind in KINDS.items()}
        asked = [TopicPartition(topic, shard) for shard in shards for topic in self._kinds]
        self._lanes: dict[Any, _Lane] = {
            (place.topic, place.partition): _Lane(place.topic, place.partition, max(place.offset, 0))
            for place in member.committed(asked)
        }
        self._shards = [self._shard_lanes(shard) for shard in shards]

    def run(self, from_start: bool) -> None:
        if from_start:
            for lane in self._lanes.values():
                lane.read_to = 0
        self._member.start_at([lane.place() for lane in self._lanes.values()])
        while not self._running.stopping.is_set():
            self._gather()
            self._flush()

    def _shard_lanes(self, shard: int) -> _ShardLanes:
        heads = self._patiently(lambda: self._store.heads(shard))
        taken, records, snapshots, checkpoints = (self._lanes[topic, shard] for topic in self._kinds)
        return _ShardLanes(taken, records, snapshots, checkpoints, heads.position, heads.seq)

    def _gather(self) -> None:
        deadline, room = time.monotonic() + _BATCH_SECONDS, _BATCH_BYTES
        while room > 0 and time.monotonic() < deadline and not self._running.stopping.is_set():
            for message in self._member.consume(_POLL_MESSAGES, _POLL_SECONDS):
                if (error := message.error()) is not None and error.code() != KafkaError._PARTITION_EOF:
                    note_error(message)
                    continue
                lane = self._lanes[message.topic(), message.partition()]
                lane.read_to = max(lane.read_to, (message.offset() or 0) + (error is None))
                if error is None and (record := expected_record(self._wire, self._kinds[lane.topic], message)):
                    lane.records.append(record)
                    lane.messages.append(message)
                    room -= len(message)

    def _flush(self) -> None:
        sent_ms = [lane.messages[0].timestamp()[1] for lane in self._lanes.values() if lane.messages]
        self._store_journal()
        self._store_log()
        snapshots = [snapshot for shard in self._shards for snapshot in shard.snapshots.records]
        self._patiently(lambda: self._store.write_snapshots(snapshots))
        for shard in self._shards:
            shard.snapshots.drop(len(shard.snapshots.records))
            self._store_checkpoints(shard)
        self._member.commit([lane.place() for lane in self._lanes.values()], wait=True)
        metrics.SINK_DELAY_SECONDS.set(time.time() - min(sent_ms) / 1000 if sent_ms else 0)
        for lane in self._lanes.values():
            self._member.report_lag(lane.place())
            self._hold_back(lane)

    def _store_journal(self) -> None:
        stretches: list[Taken] = []
        for shard in self._shards:
            for taken in shard.taken.records:
                _check_continues(f"inputs of shard {taken.shard}", shard.position, taken.first_position)
                shard.position = max(shard.position, taken.first_position + len(taken.batch) - 1)
            stretches += shard.taken.records
            shard.taken.drop(len(shard.taken.records))
        self._patiently(lambda: self._store.write_journal(stretches))

    def _store_log(self) -> None:
        records: list[LogRecord] = []
        messages: list[bytes] = []
        for shard in self._shards:
            count = bisect_right(shard.log.records, shard.position, key=lambda record: record.position)
            for record in shard.log.records[:count]:
                if record.seq > shard.seq:
                    _check_continues(f"log records of shard {record.shard}", shard.seq, record.seq)
                    shard.seq = record.seq
            records += shard.log.records[:count]
            messages += [self._wire.single_object(each.value() or b"") for each in shard.log.messages[:count]]
            shard.log.drop(count)
        self._patiently(lambda: self._store.write_log(messages, records))

    def _store_checkpoints(self, shard: _ShardLanes) -> None:
        lane, others = shard.checkpoints, (shard.taken, shard.log, shard.snapshots)
        if not lane.records:
            return
        if shard.waiting is None:
            places = [(other.topic, other.partition) for other in others]
            shard.waiting = len(lane.records), written_ends(self._admin, places)
        count, ends = shard.waiting
        if any(other.stored_to < end for other, end in zip(others, ends, strict=True)):
            return
        self._patiently(lambda: self._store.write_checkpoint(lane.records[:count]))
        for part, message in zip(lane.records[:count], lane.messages, strict=False):
            if (part.page, part.piece) == (0, 0):
                shard.starts.setdefault(part.position, message.offset() or 0)
        lane.drop(count)
        shard.waiting = None
        self._remove_old_checkpoints(shard)

    def _remove_old_checkpoints(self, shard: _ShardLanes) -> None:
        """Kafka keeps the last two complete ones, so that a shard has a second without the store."""
        if len(shard.starts) < 2:
            return
        lane = shard.checkpoints
        stored = {each.position for each in self._patiently(lambda: self._store.checkpoints(lane.partition))}
        complete = sorted(stored & shard.starts.keys())
        if len(complete) < 2:
            return
        oldest_kept = complete[-2]
        shard.starts = {position: start for position, start in shard.starts.items() if position >= oldest_kept}
        place = TopicPartition(lane.topic, lane.partition, min(shard.starts.values()))
        (answer,) = self._admin.client.delete_records([place], request_timeout=REQUEST_SECONDS).values()
        if (failure := answer.exception()) is not None:
            log.warning("old checkpoints stay in %s: %s", lane.topic, failure)

    def _hold_back(self, lane: _Lane) -> None:
        """A lane that waits for the others is not read beyond one batch."""
        full = sum(map(len, lane.messages)) > _BATCH_BYTES
        if full != lane.paused:
            (self._member.consumer.pause if full else self._member.consumer.resume)([lane.place()])
            lane.paused = full

    def _patiently(self, attempt: Callable[[], Any]) -> Any:
        result = patiently(self._running, attempt, (StoreUnavailable,))
        self._running.set_ready(True)
        return result


def _check_continues(what: str, stored: int, first: int) -> None:
    if first > stored + 1:
        raise _Hole(f"the store lacks the {what} from {stored + 1} to {first - 1}")
