"""Reads stretches of single partitions. It joins no group and commits nothing, so it disturbs nobody."""

import logging
import time
from collections.abc import Iterator
from typing import Self, TypeVar

from confluent_kafka import KafkaError, KafkaException, Message, TopicPartition

from schemas.codec import fast_decode
from schemas.errors import BadInput, CheckFailed
from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.wire import Wire

T = TypeVar("T")

_FIRST_WINDOW = 4
_MAX_WINDOW = 256
_MAX_EMPTY_WINDOW = 8192  # an aborted transaction can be long, and holds nothing

log = logging.getLogger(__name__)


class PartitionReader:
    """Sees only what is committed. One read at a time, though `backwards` may stay open across others."""

    def __init__(self, cluster: Cluster) -> None:
        self.cluster = cluster
        self._wire = Wire(cluster)
        self._consumer = cluster.consumer(
            "reader",
            **{
                "enable.partition.eof": True,
                "auto.offset.reset": "error",
                # A broker answers a connection's requests in turn, so a long wait would hold up the next read.
                "fetch.wait.max.ms": 10,
                "queued.max.messages.kbytes": 16 << 10,
            },
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._consumer.close()

    def bounds(self, topic: str, partition: int) -> tuple[int, int]:
        """The first offset that retention has left, and the one after the last settled transaction."""
        place = TopicPartition(self.cluster.topic(topic), partition)
        try:
            found = self._consumer.get_watermark_offsets(place, timeout=REQUEST_SECONDS)
        except KafkaException as failure:
            raise KafkaUnavailable(f"cannot list the offsets of {place.topic}: {failure.args[0].str()}") from None
        if found is None:
            raise KafkaUnavailable(f"cannot list the offsets of {place.topic}: no answer")
        return found

    def read(self, kind: type[T], topic: str, partition: int, start: int, end: int) -> Iterator[tuple[int, T]]:
        """Offsets and records from `start` up to `end`. Raises CheckFailed if Kafka does not hold them."""
        if start >= end:
            return
        name = self.cluster.topic(topic)
        self._consumer.assign([TopicPartition(name, partition, start)])
        while True:
            message = self._next(name)
            offset = message.offset() or 0
            if (error := message.error()) is None:
                if offset < end and (record := expected_record(self._wire, kind, message)) is not None:
                    yield offset, record
                offset += 1
            elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                raise CheckFailed(f"partition {partition} of {name} no longer holds offset {start}: retention passed")
            elif error.code() != KafkaError._PARTITION_EOF:
                raise KafkaUnavailable(f"cannot read {name}: {error.str()}")
            if offset >= end:
                self._consumer.unassign()
                return

    def backwards(self, kind: type[T], topic: str, partition: int, before: int | None = None) -> Iterator[T]:
        """Every record, or those before an offset, newest first."""
        first, end = self.bounds(topic, partition)
        end = end if before is None else before
        window = _FIRST_WINDOW
        while end > first:
            start = max(first, end - window)
            try:
                found = [record for _, record in self.read(kind, topic, partition, start, end)]
            except CheckFailed:
                first = max(start + 1, self.bounds(topic, partition)[0])  # they were removed meanwhile
                continue
            yield from reversed(found)
            end, window = start, min(window * 2, _MAX_WINDOW if found else _MAX_EMPTY_WINDOW)

    def last(self, kind: type[T], topic: str, partition: int, before: int | None = None) -> T | None:
        return next(self.backwards(kind, topic, partition, before), None)

    def _next(self, topic: str) -> Message:
        deadline = time.monotonic() + REQUEST_SECONDS
        while (message := self._consumer.poll(1)) is None:
            if time.monotonic() > deadline:
                raise KafkaUnavailable(f"cannot read {topic}: no answer in {REQUEST_SECONDS} s")
        return message


def expected_record(wire: Wire, kind: type[T], message: Message) -> T | None:
    """None, with a line in the log, for a stray message in one of the pipeline's own topics.

    Passing over it loses nothing unnoticed, since frames, positions and seqs each show a gap.
    """
    try:
        record = fast_decode(wire.single_object(message.value() or b""))
        if isinstance(record, kind):
            return record
        cause = f"it is a {type(record).__name__}"
    except BadInput as error:
        cause = str(error)
    log.error("ignoring %s %s@%s: %s", message.topic(), message.partition(), message.offset(), cause)
    return None
