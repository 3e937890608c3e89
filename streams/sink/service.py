"""Reads the journal, the log, snapshots and checkpoints from Kafka, in batches for the store. It keeps no state."""

import logging
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from confluent_kafka import KafkaError, TopicPartition

from infra.store.store import Store, StoreUnavailable
from schemas.inputs import Clock, Quote
from schemas.journal import Taken
from schemas.snapshots import Snapshot
from streams.kafka.cluster import Cluster
from streams.kafka.history import TopicHistory
from streams.kafka.membership import Member, Rebalanced, note_error
from streams.kafka.outages import patiently
from streams.kafka.partition_reader import expected_record
from streams.kafka.wire import Wire
from streams.runtime import metrics
from streams.runtime.service import Service
from streams.sink.copier import Copier
from streams.sink.lanes import KINDS as KINDS
from streams.sink.lanes import Lane, ShardLanes

T = TypeVar("T")

GROUP = "sink"
PATROL_SECONDS = 10.0

# Each insert is a part that ClickHouse must merge, so what nobody waits for goes in less often.
_AWAITED_SECONDS = 1.0
_QUIET_SECONDS = 5.0
_HELD_SECONDS = 0.25
_BATCH_BYTES = 16 << 20
_POLL_MESSAGES = 500
_POLL_SECONDS = 0.05
_STALLED_SECONDS = 30
# It stores once a second at most, so the broker need not answer it at every commit.
_READER = {"queued.max.messages.kbytes": 16 << 10, "fetch.min.bytes": 1 << 20}

log = logging.getLogger(__name__)


def run_sink(cluster: Cluster, store: Store, running: Service) -> None:
    """Returns when `running.stopping` is set. Raises CheckFailed if the store lacks what Kafka no longer has."""
    with Member(cluster, GROUP, KINDS, **_READER) as member, TopicHistory(cluster) as history:
        while not running.stopping.is_set():
            if (granted := member.await_partitions(0.1)) is None:
                continue
            running.set_ready(True)
            try:
                if shards := sorted({place.partition for place in granted}):
                    _copy(partial(_Term, history, store, member, running, shards))
            except Rebalanced:
                log.info("the group is sharing out the shards again")
            finally:
                metrics.LAG.clear()
                running.forget_progress()


def _copy(new_term: Callable[[], "_Term"]) -> None:
    after_loss = False
    while new_term().run(after_loss):
        log.warning("the store has lost rows; reading the snapshots and checkpoints that Kafka has again")
        after_loss = True


class _Term:
    """The time from getting some shards until a rebalance, a stop, or a loss in the store."""

    def __init__(
        self, history: TopicHistory, store: Store, member: Member, running: Service, shards: list[int]
    ) -> None:
        self._store, self._member, self._running = store, member, running
        self._wire = Wire(history.cluster)
        self._kinds = {history.cluster.topic(name): kind for name, kind in KINDS.items()}
        asked = [TopicPartition(topic, shard) for shard in shards for topic in self._kinds]
        self._lanes: dict[Any, Lane] = {
            (place.topic, place.partition): Lane(place.topic, place.partition, max(place.offset, 0))
            for place in member.committed(asked)
        }
        self._shards = [self._shard_lanes(shard) for shard in shards]
        self._copier = Copier(history, store, self._shards)
        self._deployment = self._patiently(store.required_deployment)

    def run(self, after_loss: bool) -> bool:
        """True if it ends for a loss."""
        self._patiently(self._copier.fill_tails)
        for shard in self._shards:
            shard.checkpoints.read_to = 0  # Kafka keeps few, and the store may have lost them
            if after_loss or self._copier.lost:
                shard.snapshots.read_to = 0
        self._copier.lost, patrol_at = False, 0.0
        self._member.start_at([lane.place() for lane in self._lanes.values()])
        while not self._running.stopping.is_set():
            if time.monotonic() > patrol_at:
                self._patiently(self._patrol)
                patrol_at = time.monotonic() + PATROL_SECONDS
            if self._copier.lost:
                return True
            self._gather()
            self._flush()
        with suppress(StoreUnavailable):
            self._store.record_heads(shard.number for shard in self._shards)
        return False

    def _shard_lanes(self, shard: int) -> ShardLanes:
        heads = self._patiently(lambda: self._store.heads(shard))
        taken, records, snapshots, checkpoints = (self._lanes[topic, shard] for topic in self._kinds)
        return ShardLanes(shard, taken, records, snapshots, checkpoints, heads.position, heads.seq)

    def _patrol(self) -> None:
        if self._store.deployment() is None:
            self._store.bind(self._deployment)
        self._copier.patrol()

    def _gather(self) -> None:
        start, room = time.monotonic(), _BATCH_BYTES
        is_held = any(_is_awaited(record) for lane in self._lanes.values() for record in lane.records)
        deadline = start + (_HELD_SECONDS if is_held else _QUIET_SECONDS)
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
                    if deadline > start + _AWAITED_SECONDS and _is_awaited(record):
                        deadline = start + _AWAITED_SECONDS

    def _flush(self) -> None:
        sent_ms = [lane.messages[0].timestamp()[1] for lane in self._lanes.values() if lane.messages]
        self._patiently(lambda: self._copier.flush(last=self._running.stopping.is_set()))
        self._member.commit([lane.place() for lane in self._lanes.values()], wait=True)
        metrics.SINK_DELAY_SECONDS.set(time.time() - min(sent_ms) / 1000 if sent_ms else 0)
        for lane in self._lanes.values():
            self._member.report_lag(lane.place())
            self._hold_back(lane)
        for lane in (each.taken for each in self._shards):
            _, end = self._member.consumer.get_watermark_offsets(lane.place(), cached=True) or (0, 0)
            what = f"partition {lane.partition} of {lane.topic}"
            self._running.note_progress(what, lane.stored_to, lane.stored_to < end, seconds=_STALLED_SECONDS)

    def _hold_back(self, lane: Lane) -> None:
        """A lane that waits for the others is not read beyond one batch."""
        full = sum(map(len, lane.messages)) > _BATCH_BYTES
        if full != lane.paused:
            (self._member.consumer.pause if full else self._member.consumer.resume)([lane.place()])
            lane.paused = full

    def _patiently(self, attempt: Callable[[], T]) -> T:
        result = patiently(self._running, attempt, (StoreUnavailable,))
        self._running.set_ready(True)
        return result


def _is_awaited(record: object) -> bool:
    """All but quotes, ticks of the clock and risk snapshots. A backlog of quotes comes in large messages."""
    if isinstance(record, Taken):
        inputs = (entry.input for entry in record.batch.entries)
        return len(record.batch) > _POLL_MESSAGES or any(each != Clock() and type(each) is not Quote for each in inputs)
    return not isinstance(record, Snapshot) or record.rollover
