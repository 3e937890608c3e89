"""Reads the input partitions into the merge."""

import logging
import time
from collections.abc import Mapping
from typing import Any

from confluent_kafka import KafkaError, Message

from streams.kafka.cluster import Cluster
from streams.kafka.membership import Member, note_error
from streams.kafka.unreadable import is_unreadable, unreadable_batch
from streams.kafka.wire import value_with_schema_id
from streams.sequencer.merge import Merge
from streams.sequencer.sources import Sources

_ROUND_MESSAGES = 10_000
_IDLE_SECONDS = 0.1

log = logging.getLogger(__name__)


class Intake:
    def __init__(self, cluster: Cluster, member: Member, sources: Sources, merge: Merge, has_registry: bool) -> None:
        self._cluster, self._member, self._sources, self._merge = cluster, member, sources, merge
        self._has_registry = has_registry
        self._paused: set[int] = set()

    def gather(self, frame_due: float) -> None:
        """Until a frame is due. Anything but a quote ends the wait at once."""
        consume, merge = self._member.consume, self._merge
        deadline = frame_due if merge.held else time.monotonic() + _IDLE_SECONDS
        while True:
            if messages := consume(1, max(0.0, deadline - time.monotonic())):
                messages += consume(_ROUND_MESSAGES, 0)
                self._take(messages)
            if merge.held:
                deadline = frame_due
            if merge.is_pressing or len(messages) > _ROUND_MESSAGES or time.monotonic() >= deadline:
                return

    def _take(self, messages: list[Message]) -> None:
        start = 0
        for index in [index for index, error in enumerate(map(Message.error, messages)) if error is not None]:
            self._take_inputs(messages[start:index])
            self._take_event(messages[index])
            start = index + 1
        self._take_inputs(messages[start:])

    def _take_inputs(self, messages: list[Message]) -> None:
        """Column by column, so that the loops run in C."""
        if not messages:
            return
        numbers: Mapping[Any, int] = self._sources.numbers
        places = zip(map(Message.topic, messages), map(Message.partition, messages), strict=True)
        columns: tuple[Any, ...] = (
            map(numbers.__getitem__, places),
            map(Message.offset, messages),
            [time_ms * 1000 for _, time_ms in map(Message.timestamp, messages)],
            map(Message.key, messages),
            map(value_with_schema_id if self._has_registry else Message.value, messages),
        )
        self._merge.add(zip(*columns, strict=True))

    def _take_event(self, event: Message) -> None:
        source = self._sources.numbers.get((event.topic() or "", event.partition() or 0))
        error, offset = event.error(), event.offset() or 0
        if source is not None and error is not None and error.code() == KafkaError._PARTITION_EOF:
            self._merge.reached(source, offset)
        elif source is not None and is_unreadable(error):
            self._pass_over(source)
        else:
            note_error(event)

    def _pass_over(self, source: int) -> None:
        """An unreadable batch takes its turn like any message, and ends as one dead letter."""
        place = self._sources.place(source, self._merge.read[source])
        batch = unreadable_batch(self._cluster, place.topic, place.partition, place.offset)
        if batch is not None:  # or the report was a late repeat
            log.error("partition %d of %s: %s", place.partition, place.topic, batch.cause)
            self._merge.add([(source, batch.offsets[-1], 0, None, batch)])
            self._member.consumer.seek(self._sources.place(source, batch.offsets.stop))

    def hold_back(self) -> None:
        """Bounds what the merge holds."""
        paused = self._merge.to_pause(self._paused)
        if paused - self._paused:
            self._member.consumer.pause(list(map(self._sources.place, paused - self._paused)))
        if self._paused - paused:
            self._member.consumer.resume(list(map(self._sources.place, self._paused - paused)))
        self._paused = paused
