"""Batches that a broker took and a consumer cannot open, such as one that unpacks to more than 100 MB.

librdkafka reports such a batch for ever, and says where it starts but not where it ends.
"""

from bisect import bisect_left
from contextlib import closing

from confluent_kafka import Consumer, KafkaError, Message, TopicPartition

from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable

CAUSE = "its batch cannot be read"

_ERRORS = (KafkaError._BAD_COMPRESSION, KafkaError._BAD_MSG, KafkaError._NOT_IMPLEMENTED)
PROBE = {
    "enable.partition.eof": True,
    "auto.offset.reset": "latest",
    "fetch.wait.max.ms": 10,
    "fetch.error.backoff.ms": 10,
    "max.partition.fetch.bytes": 1,  # a broker then sends one batch
    "queued.min.messages": 1,
    "log_level": 0,
}


class Unreadable(bytes):
    """Stands in for the values of one batch, and is empty."""

    offsets: range
    cause: str


def is_unreadable(error: KafkaError | None) -> bool:
    return error is not None and error.code() in _ERRORS


def unreadable_batch(cluster: Cluster, topic: str, partition: int, offset: int) -> Unreadable | None:
    """The next batch from an offset on, if a second consumer cannot read it either."""
    with closing(cluster.consumer("reader", **PROBE)) as consumer:
        message = first_message(consumer, TopicPartition(topic, partition, offset))
        if (error := message.error()) is None or not is_unreadable(error):
            return None
        first = max(offset, message.offset() or 0)

        def is_past(place: int) -> bool:
            found = first_message(consumer, TopicPartition(topic, partition, place))
            return not (is_unreadable(found.error()) and found.offset() == message.offset())

        step = 1
        while not is_past(first + step):
            step *= 2
        end = first + bisect_left(range(first, first + step), True, lo=step // 2 + 1, key=is_past)
    batch = Unreadable()
    batch.offsets = range(message.offset() or 0, end)
    batch.cause = f"{CAUSE}, so offsets {batch.offsets[0]} to {end - 1} are passed over: {error.str()}"
    return batch


def first_message(consumer: Consumer, place: TopicPartition) -> Message:
    """Or the event that takes its place. Raises KafkaUnavailable rather than return a passing error."""
    consumer.assign([place])
    if (message := consumer.poll(REQUEST_SECONDS)) is None:
        raise KafkaUnavailable(f"cannot read {place.topic}: no answer in {REQUEST_SECONDS} s")
    consumer.unassign()
    if (error := message.error()) is not None and error.code() not in (*_ERRORS, KafkaError._PARTITION_EOF):
        raise KafkaUnavailable(f"cannot read {place.topic}: {error.str()}")
    return message
