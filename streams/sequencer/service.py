"""The sequencer's process: one member of its group reads every input partition, and the others stand by."""

import logging
import time
from collections.abc import Iterator, Mapping
from typing import Any

from confluent_kafka import KafkaError, Message, TopicPartition

from processors.routing import Router
from schemas.codec import fast_encode
from schemas.dead_letters import DeadLetter
from schemas.errors import CheckFailed
from schemas.frames import Frame
from schemas.inputs import Clock
from schemas.journal import Deployment
from streams.kafka.cluster import Cluster
from streams.kafka.ends import known_ends
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.membership import Member, Rebalanced, note_error
from streams.kafka.outbox import Outbox
from streams.kafka.partition_reader import PartitionReader
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.wire import Wire
from streams.runtime import metrics
from streams.runtime.service import Service
from streams.sequencer.framing import Framer
from streams.sequencer.merge import Arrival, OrdinalMerge, Queued, TimeMerge, place_of, source_of

GROUP = "sequencer"

_ROUND_MESSAGES = 10_000
_ROUND_SECONDS = 0.01  # the least between two frames: what gathers meanwhile shares their cost downstream
_IDLE_SECONDS = 0.1
_COMMIT_SECONDS = 0.5
_TICK_SECONDS = 1.0
_STALLED_SECONDS = 5

log = logging.getLogger(__name__)


def run_sequencer(cluster: Cluster, deployment: Deployment, running: Service, live: bool) -> None:
    """Returns when `running.stopping` is set, with all that it has sent acknowledged and committed."""
    with Member(cluster, GROUP, INPUT_TOPICS) as member:
        while not running.stopping.is_set():
            if (granted := member.await_partitions(_IDLE_SECONDS)) is None:
                continue
            # The one partition of operations elects the sequencer.
            if not any(place.topic == cluster.topic("operations") for place in granted):
                log.info("standing by")
                running.set_ready(True)
                continue
            try:
                _Term(cluster, deployment, member, running, live).run()
            except Rebalanced:
                log.info("the group is choosing its sequencer again")
            finally:
                metrics.LAG.clear()


class _Term:
    """The time from being elected until a rebalance or a stop."""

    def __init__(self, cluster: Cluster, deployment: Deployment, member: Member, running: Service, live: bool) -> None:
        self._cluster, self._member, self._running, self._live = cluster, member, running, live
        self._admin = cluster.admin()
        self._wire = Wire(cluster)
        self._outbox = Outbox(cluster, self._keep_waiting)
        self._sources = {
            (cluster.topic(name), partition): source_of(name, partition)
            for name in INPUT_TOPICS
            for partition in range(self._admin.required_partitions(name))
        }
        starts, server_time = self._committed()
        self._merge = (TimeMerge if live else OrdinalMerge)(starts)
        self._framer = Framer(Router(deployment, server_time), starts, self._wire, cluster.topic, live)
        self._paused: set[int] = set()
        self._saved = starts
        self._commit_due = self._tick_due = 0.0

    def run(self) -> None:
        self._check_sources()
        self._member.start_at([self._place(source, offset) for source, offset in self._saved.items()])
        log.info("sequencing")
        self._running.set_ready(True)
        self._tick_due = time.monotonic() + _TICK_SECONDS
        while not self._running.stopping.is_set():
            began = time.monotonic()
            self._round()
            if began > self._commit_due:
                self._commit(wait=False)
            if self._live and began > self._tick_due:
                self._tick()
            time.sleep(max(0.0, began + _ROUND_SECONDS - time.monotonic()))
        self._commit(wait=True)

    def _round(self) -> None:
        messages = self._member.consume(_ROUND_MESSAGES, 0)
        if not messages and not self._merge.held:
            messages = self._member.consume(1, _IDLE_SECONDS) + self._member.consume(_ROUND_MESSAGES, 0)
        self._merge.add(self._arrivals(messages))
        if self._merge.held:
            self._send(self._merge.release(self._ends() if self._live else {}))
            self._hold_back()

    def _arrivals(self, messages: list[Message]) -> Iterator[Arrival]:
        sources: Mapping[Any, int] = self._sources
        for message in messages:
            if (error := message.error()) is None:
                source, time_ms = sources[message.topic(), message.partition()], message.timestamp()[1]
                yield source, message.offset() or 0, time_ms * 1000, message.key(), message.value()
            elif error.code() == KafkaError._PARTITION_EOF:
                self._merge.reached(sources[message.topic(), message.partition()], message.offset() or 0)
            else:
                note_error(message)

    def _ends(self) -> dict[int, int]:
        """Asked anew in each round: an end-of-partition event may be older than a message from another partition."""
        ends = known_ends(self._admin, self._sources, committed=True, seconds=2)
        for place, end in ends.items():
            if end < self._merge.read[self._sources[place]]:
                raise KafkaUnavailable(f"the end of {place[0]} has moved back")  # the next term looks into it
        return {self._sources[place]: end for place, end in ends.items()}

    def _send(self, messages: list[Queued]) -> None:
        reached = set()
        for item in self._framer.pack(messages, time.time_ns() // 1000):
            if isinstance(item, DeadLetter):
                self._outbox.send("dead-letters", 0, self._wire.encode("dead-letters", item))
                metrics.DEAD_LETTERS.labels(item.topic).inc()
            else:
                self._outbox.send("journal", item.shard, self._wire.reframe("journal", fast_encode(item)))
                if item.batch:
                    reached.add(item.shard)
        if len(reached) == self._framer.router.deployment.shards:
            self._tick_due = time.monotonic() + _TICK_SECONDS

    def _hold_back(self) -> None:
        paused = self._merge.to_pause(self._paused)
        if paused - self._paused:
            self._member.consumer.pause(list(map(self._place, paused - self._paused)))
        if self._paused - paused:
            self._member.consumer.resume(list(map(self._place, self._paused - paused)))
        self._paused = paused

    def _tick(self) -> None:
        """Through the topic, so that it has an offset and cannot jump a backlog."""
        self._outbox.send("operations", 0, self._wire.encode("operations", Clock()))
        self._tick_due = time.monotonic() + _TICK_SECONDS

    def _commit(self, wait: bool) -> None:
        """Server time goes with the offsets, so that the next sequencer stamps as this one would have."""
        self._commit_due = time.monotonic() + _COMMIT_SECONDS
        self._outbox.flush()
        self._running.set_ready(True)
        offsets, server_time = dict(self._framer.offsets), str(self._framer.router.time)
        if wait or offsets != self._saved:
            self._member.commit([self._place(*each, server_time) for each in offsets.items()], wait)
            self._saved = offsets
        for source, offset in offsets.items():
            self._member.report_lag(self._place(source, offset))

    def _keep_waiting(self, seconds: float) -> bool:
        """An outage of any length is waited out, unless the service has been told to stop."""
        if seconds > _STALLED_SECONDS:
            self._running.set_ready(False)
        return seconds <= _STALLED_SECONDS or not self._running.stopping.is_set()

    def _committed(self) -> tuple[dict[int, int], int]:
        asked = [TopicPartition(*place) for place in self._sources]
        places = self._member.committed(asked)
        starts = {self._sources[place.topic, place.partition]: max(place.offset, 0) for place in places}
        times = [int(place.metadata) for place in places if place.metadata and place.metadata.isdecimal()]
        return starts, max(times, default=0)

    def _check_sources(self) -> None:
        """Shards know an input by its offset, so they would take one at a reused offset for a repeat."""
        with PartitionReader(self._cluster) as reader:
            last = reader.last(Frame, "journal", 0)
            journaled = {span.source: span.end for span in last.spans} if last else {}
            for source, start in self._saved.items():
                name, partition = place_of(source)
                first, end = reader.bounds(name, partition)
                if end < (known := max(start, journaled.get(source, 0))):
                    raise CheckFailed(
                        f"partition {partition} of {self._cluster.topic(name)} ends at offset {end}, but was journaled "
                        f"up to {known}: it was cut short or made anew. Continue from the store, on new topics"
                    )
                if 0 < start < first:
                    log.error("retention removed offsets %d to %d of %s %d unread", start, first - 1, name, partition)

    def _place(self, source: int, offset: int = 0, metadata: str = "") -> TopicPartition:
        name, partition = place_of(source)
        return TopicPartition(self._cluster.topic(name), partition, offset, metadata)
