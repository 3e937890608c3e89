"""The sequencer's process: one member of its group reads every input partition, and the others stand by."""

import logging
import time
from contextlib import closing

from processors.routing import Router
from schemas.dead_letters import DeadLetter
from schemas.inputs import Clock
from schemas.journal import Deployment
from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.membership import Member, Rebalanced
from streams.kafka.outbox import Outbox
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.wire import Wire
from streams.runtime import metrics
from streams.runtime.service import Service
from streams.sequencer.framing import Framer
from streams.sequencer.intake import Intake
from streams.sequencer.merge import Ends, OrdinalMerge, Queued, TimeMerge
from streams.sequencer.sources import STALLED_SECONDS, Sources

GROUP = "sequencer"

_GATHER_SECONDS = 0.01  # how long quotes alone may wait, to share the cost of a frame downstream
_IDLE_SECONDS = 0.1
_COMMIT_SECONDS = 0.5
_TICK_SECONDS = 1.0
_WATCH_SECONDS = 0.5

log = logging.getLogger(__name__)


def run_sequencer(cluster: Cluster, deployment: Deployment, running: Service, live: bool) -> None:
    """Returns when `running.stopping` is set, with all that it has sent acknowledged and committed."""
    with Member(cluster, GROUP, INPUT_TOPICS) as member:
        while not running.stopping.is_set():
            if (granted := member.await_partitions(_IDLE_SECONDS)) is None:
                continue
            # The first partition of operations elects the sequencer.
            if not any((place.topic, place.partition) == (cluster.topic("operations"), 0) for place in granted):
                log.info("standing by")
                running.set_ready(True)
                continue
            try:
                while not running.stopping.is_set():
                    with closing(Sources(cluster)) as sources:
                        _Term(cluster, deployment, member, sources, running, live).run()
            except Rebalanced:
                log.info("the group is choosing its sequencer again")
            finally:
                metrics.LAG.clear()
                running.forget_progress()


class _Term:
    """The time from being elected until a rebalance, a stop or a new input partition."""

    def __init__(
        self, cluster: Cluster, deployment: Deployment, member: Member, sources: Sources, running: Service, live: bool
    ) -> None:
        wire = Wire(cluster, rationed=True)
        self._cluster, self._member, self._wire, self._running, self._live = cluster, member, wire, running, live
        self._outbox = Outbox(cluster, self._keep_waiting)
        self._outbox.look_up("journal", "operations", "dead-letters")
        self._sources = sources
        starts, server_time = self._committed()
        self._merge = (TimeMerge if live else OrdinalMerge)(starts)
        self._framer = Framer(Router(deployment, server_time), starts, wire, cluster.topic, live)
        self._intake = Intake(cluster, member, sources, self._merge, wire.has_registry)
        self._saved = starts
        self._frame_due = self._commit_due = self._tick_due = self._watch_due = 0.0

    def run(self) -> None:
        self._sources.check(self._saved)
        self._member.start_at([self._sources.place(*each) for each in self._saved.items()])
        log.info("sequencing")
        self._running.set_ready(True)
        self._tick_due = time.monotonic() + _TICK_SECONDS
        grown: list[str] = []
        while not (self._running.stopping.is_set() or grown):
            self._intake.gather(self._frame_due)
            now = time.monotonic()
            # At a moment when no acknowledgement is awaited, if there is one: then it holds up no instruction.
            if now > self._commit_due and (self._outbox.is_empty or now > self._commit_due + _COMMIT_SECONDS):
                self._commit(wait=False)
            self._release(now)
            if self._live and now > self._tick_due:
                self._tick()
            if now > self._watch_due:
                self._watch_due, grown = now + _WATCH_SECONDS, self._sources.grown()
        self._commit(wait=True)
        for topic in grown:
            log.warning("%s has gained a partition", topic)
            self._member.consumer.list_topics(topic, timeout=REQUEST_SECONDS)  # or it would hear of it in minutes

    def _release(self, now: float) -> None:
        watching = now > self._watch_due
        if self._merge.held or watching:
            self._frame_due = now + _GATHER_SECONDS
            ends = self._sources.ends(self._merge.read) if self._live or watching else Ends({})
            self._send(self._merge.release(ends))
            self._intake.hold_back()
        if watching:
            self._sources.report(self._running, self._merge.read)

    def _send(self, messages: list[Queued]) -> None:
        reached = set()
        for item in self._framer.pack(messages, time.time_ns() // 1000) if messages else ():
            if isinstance(item, DeadLetter):
                self._outbox.send("dead-letters", 0, self._wire.encode("dead-letters", item))
                metrics.DEAD_LETTERS.labels(item.topic).inc()
            else:
                self._outbox.send("journal", item.shard, self._wire.reframe("journal", item.message))
                if item.has_inputs:
                    reached.add(item.shard)
        if len(reached) == self._framer.router.deployment.shards:
            self._tick_due = time.monotonic() + _TICK_SECONDS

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
        places = [self._sources.place(*each, server_time) for each in offsets.items()]
        if wait or offsets != self._saved:
            self._member.commit(places, wait)
            self._saved = offsets
        for place in places:
            self._member.report_lag(place)

    def _keep_waiting(self, seconds: float) -> bool:
        """An outage of any length is waited out, unless the service has been told to stop."""
        if seconds > STALLED_SECONDS:
            self._running.set_ready(False, "Kafka does not acknowledge the journal")
        return seconds <= STALLED_SECONDS or not self._running.stopping.is_set()

    def _committed(self) -> tuple[dict[int, int], int]:
        places = self._member.committed(list(map(self._sources.place, self._sources.numbers.values())))
        starts = {self._sources.numbers[place.topic, place.partition]: max(place.offset, 0) for place in places}
        times = [int(place.metadata) for place in places if place.metadata and place.metadata.isdecimal()]
        return starts, max(times, default=0)
