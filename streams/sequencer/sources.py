"""The partitions of the input topics: where each ends, what holds it up, and whether more have been added."""

import logging
import time
from collections.abc import Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import Any

from confluent_kafka import OFFSET_END, KafkaException, TopicCollection, TopicPartition

from schemas.errors import CheckFailed
from schemas.frames import Frame
from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.ends import known_ends
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.partition_reader import PartitionReader
from streams.kafka.topics import INPUT_TOPICS
from streams.runtime.service import Service
from streams.sequencer.merge import Ends, place_of, source_of

STALLED_SECONDS = 5

_ANSWER_SECONDS = 2
_QUICK_ANSWER_SECONDS = 0.5
# What is written reaches the sequencer sooner than this, unless something holds it back.
_FETCH_SECONDS = 0.02

log = logging.getLogger(__name__)


class Sources:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._admin = cluster, cluster.admin()
        self.numbers = {
            (cluster.topic(name), partition): source_of(name, partition)
            for name in INPUT_TOPICS
            for partition in range(self._admin.required_partitions(name))
        }
        self._places = {source: place for place, source in self.numbers.items()}
        self._behind: dict[int, tuple[int, float]] = {}  # the offset that a source stands at, and since when
        self._last = Ends({})
        self._described: dict[str, Future[Any]] = {}
        # It fetches nothing, so no question waits behind a fetch. It answers for a quarter of the admin's CPU time.
        self._asker = cluster.consumer("reader", **{"isolation.level": "read_uncommitted", "log_level": 0})
        self._latest = [self.place(source, OFFSET_END) for source in self._places]
        for name in INPUT_TOPICS:
            self._asker.list_topics(cluster.topic(name), timeout=REQUEST_SECONDS)

    def close(self) -> None:
        self._asker.close()

    def place(self, source: int, offset: int = 0, metadata: str = "") -> TopicPartition:
        return TopicPartition(*self._places[source], offset, metadata)

    def ends(self, read: Mapping[int, int]) -> Ends:
        """Asked anew in each round: an end-of-partition event may be older than a message from another partition."""
        written, now = self._written(), time.monotonic()
        for source, end in written.items():
            if end < read[source]:
                # The next term looks into it.
                raise KafkaUnavailable(f"the end of {self._places[source][0]} has moved back")
            if end == read[source]:
                self._behind.pop(source, None)
            elif self._behind.get(source, (-1,))[0] != read[source]:
                self._behind[source] = read[source], now
        waits = {source: now - since for source, (_, since) in self._behind.items() if now - since > _FETCH_SECONDS}
        settled = self._ask(list(waits), committed=True) if waits else {}
        self._last = Ends(written, {source: waits[source] for source, end in settled.items() if end <= read[source]})
        return self._last

    def report(self, running: Service, read: Mapping[int, int]) -> None:
        """From the last `ends`."""
        self._asker.poll(0)  # or its events would pile up
        for source, (topic, partition) in self._places.items():
            end = self._last.written.get(source)
            cause = "its leader does not answer" if end is None else None
            if source in self._last.held_seconds:
                cause = "a sender has left a transaction open there"
            behind = end is None or end > read[source]
            running.note_progress(f"partition {partition} of {topic}", read[source], behind, cause, STALLED_SECONDS)

    def grown(self) -> list[str]:
        """The topics that had gained a partition at the last call. It never waits for the brokers."""
        if not all(answer.done() for answer in self._described.values()):
            return []
        found = [answer.result() for answer in self._described.values() if not answer.exception()]
        topics = TopicCollection([self._cluster.topic(name) for name in INPUT_TOPICS])
        self._described = self._admin.client.describe_topics(topics, request_timeout=_ANSWER_SECONDS)
        return [each.name for each in found if any((each.name, at.id) not in self.numbers for at in each.partitions)]

    def check(self, starts: Mapping[int, int]) -> None:
        """Shards know an input by its offset, so they would take one at a reused offset for a repeat."""
        with PartitionReader(self._cluster) as reader:
            last = reader.last(Frame, "journal", 0)
            journaled = {span.source: span.end for span in last.spans} if last else {}
            for source, start in starts.items():
                name, partition = place_of(source)
                first, end = reader.bounds(name, partition)
                if end < (known := max(start, journaled.get(source, 0))):
                    raise CheckFailed(
                        f"partition {partition} of {self._cluster.topic(name)} ends at offset {end}, but was journaled "
                        f"up to {known}: it was cut short or made anew. Continue from the store, on new topics"
                    )
                if 0 < start < first:
                    log.error("retention removed offsets %d to %d of %s %d unread", start, first - 1, name, partition)

    def _written(self) -> dict[int, int]:
        with suppress(KafkaException):
            found = self._asker.offsets_for_times(self._latest, _QUICK_ANSWER_SECONDS)
            ends = {self.numbers[each.topic, each.partition]: each.offset for each in found if each.error is None}
            if len(ends) == len(self._latest) and min(ends.values()) >= 0:
                return ends
        return self._ask(list(self._places), committed=False)  # which gives those that do answer

    def _ask(self, sources: list[int], committed: bool) -> dict[int, int]:
        ends = known_ends(self._admin, [self._places[source] for source in sources], committed, _ANSWER_SECONDS)
        return {self.numbers[place]: end for place, end in ends.items()}
