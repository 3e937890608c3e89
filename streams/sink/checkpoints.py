"""Removes a shard's old checkpoints: from Kafka once the store has them for sure, and later most from the store."""

import logging
import time

from confluent_kafka import TopicPartition

from infra.store.store import QueryFailed, Store
from streams.kafka.admin import REQUEST_SECONDS, Admin
from streams.sink.lanes import Lane

# By then the system has written the rows to disk, and replicas have fetched them, whether or not the server syncs.
DURABLE_SECONDS = 120
_KEPT_IN_KAFKA = 2  # so that a shard has a second one without the store
_THIN_SECONDS = 6 * 3600

log = logging.getLogger(__name__)


class Checkpoints:
    def __init__(self, admin: Admin, store: Store, lane: Lane) -> None:
        self._admin, self._store, self._lane = admin, store, lane
        self._starts: dict[int, int] = {}  # the offset at which each one in Kafka starts, by position
        self._found: dict[int, float] = {}  # when each of those was first found whole in the store
        self._thin_at = time.monotonic() + DURABLE_SECONDS

    def store(self, count: int) -> None:
        """The lane's first parts."""
        lane, known = self._lane, self._stored()
        pages = (part for part in lane.records[:count] if part.page < part.pages)  # a guide stays in Kafka
        self._store.write_checkpoint([part for part in pages if part.position not in known])
        for part, message in zip(lane.records[:count], lane.messages, strict=False):
            if (part.page, part.piece) == (0, 0):
                self._starts.setdefault(part.position, message.offset() or 0)
        self._note(self._stored())
        lane.drop(count)

    def tend(self) -> bool:
        """False if the store has lost one that Kafka still has."""
        if not self._found.keys() <= (stored := self._stored()):
            return False
        self._note(stored)
        now, complete = time.monotonic(), sorted(self._found)
        young = [position for position in complete if now - self._found[position] < DURABLE_SECONDS]
        if complete and (oldest_kept := min(complete[-_KEPT_IN_KAFKA:] + young)) > complete[0]:
            self._remove_from_kafka(oldest_kept)
        if self._found and now > self._thin_at:
            self._thin_at = now + _THIN_SECONDS
            try:
                self._store.thin_checkpoints(self._lane.partition, before_position=min(self._found))
            except QueryFailed as error:
                log.warning("old checkpoints stay in the store: %s", error)
        return True

    def _stored(self) -> set[int]:
        return {each.position for each in self._store.checkpoints(self._lane.partition)}

    def _note(self, stored: set[int]) -> None:
        for position in stored & self._starts.keys():
            self._found.setdefault(position, time.monotonic())

    def _remove_from_kafka(self, oldest_kept: int) -> None:
        self._starts = {position: start for position, start in self._starts.items() if position >= oldest_kept}
        self._found = {position: when for position, when in self._found.items() if position >= oldest_kept}
        place = TopicPartition(self._lane.topic, self._lane.partition, min(self._starts.values()))
        (answer,) = self._admin.client.delete_records([place], request_timeout=REQUEST_SECONDS).values()
        if (failure := answer.exception()) is not None:
            log.warning("old checkpoints stay in %s: %s", place.topic, failure)
