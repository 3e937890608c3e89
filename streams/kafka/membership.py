"""A consumer group's member that decides for itself what to read once the group has given it partitions."""

import logging
from collections.abc import Iterable
from typing import Any, Self

from confluent_kafka import Consumer, KafkaError, KafkaException, Message, TopicPartition

from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import SessionRefused
from streams.runtime import metrics

log = logging.getLogger(__name__)


class Rebalanced(Exception):
    """The member's partitions were taken back. Whatever it has not committed, the next owner reads again."""


class Member:
    """Nothing is fetched until the caller has looked at `await_partitions` and called `start_at`."""

    def __init__(self, cluster: Cluster, group: str, topics: Iterable[str], **overrides: Any) -> None:
        settings = {
            # Range gives one member the same partition numbers of every topic, and eager rebalances take all back.
            "group.protocol": "classic",
            "partition.assignment.strategy": "range",
            "session.timeout.ms": round(cluster.session_seconds * 1000),
            "heartbeat.interval.ms": round(cluster.heartbeat_seconds * 1000),
            "enable.partition.eof": True,
            "fetch.wait.max.ms": 100,
        }
        self.consumer = cluster.consumer(group, **settings | overrides)
        self._granted: list[TopicPartition] | None = None
        self._rebalanced = False
        self.consumer.subscribe(list(map(cluster.topic, topics)), on_assign=self._assigned, on_revoke=self._revoked)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.consumer.close()

    def await_partitions(self, seconds: float) -> list[TopicPartition] | None:
        """What the group has newly given this member, which may be nothing; None if it has not spoken."""
        if self._granted is None and (message := self.consumer.poll(seconds)) is not None:
            note_error(message)
        granted, self._granted, self._rebalanced = self._granted, None, False
        return granted

    def committed(self, places: list[TopicPartition]) -> list[TopicPartition]:
        """An offset is negative where the group has none."""
        found = self.consumer.committed(places, timeout=REQUEST_SECONDS)
        for place in found:
            if place.error is not None:
                raise KafkaException(place.error)
        return found

    def start_at(self, places: list[TopicPartition]) -> None:
        self.consumer.assign(places)
        self.consumer.resume(places)  # a pause outlives the assignment that it was made in

    def consume(self, count: int, seconds: float) -> list[Message]:
        """Waits until there are `count` messages or the time is up. Raises Rebalanced."""
        messages = self.consumer.consume(count, seconds)
        if self._rebalanced:
            raise Rebalanced
        return messages

    def commit(self, places: list[TopicPartition], wait: bool) -> None:
        """A commit that fails costs only some reading again."""
        try:
            if wait:
                self.consumer.commit(offsets=places, asynchronous=False)
            else:
                self.consumer.commit(offsets=places, asynchronous=True)
        except KafkaException as failure:
            log.warning("offsets were not committed: %s", failure.args[0].str())

    def report_lag(self, place: TopicPartition) -> None:
        """From the end that the last fetch saw, so it asks the broker nothing."""
        _, end = self.consumer.get_watermark_offsets(place, cached=True) or (0, 0)
        metrics.LAG.labels(place.topic, place.partition).set(max(0, end - max(place.offset, 0)))

    def _assigned(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        consumer.assign([])
        self._granted, self._rebalanced = partitions, True

    def _revoked(self, consumer: Consumer, partitions: list[TopicPartition]) -> None:
        self._granted, self._rebalanced = None, True


def note_error(message: Message) -> None:
    """librdkafka retries by itself all that is not fatal."""
    if (error := message.error()) is None or error.code() == KafkaError._PARTITION_EOF:
        return
    if error.code() == KafkaError.INVALID_SESSION_TIMEOUT:
        raise SessionRefused
    if error.fatal():
        raise KafkaException(error)
    log.warning("Kafka: %s", error.str())
