"""A producer that delivers everything in order, or fails: never a later message without an earlier one."""

import time
from collections.abc import Callable

from confluent_kafka import KafkaError, KafkaException, Message

from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable

_WAIT_SECONDS = 0.1


class Outbox:
    """While Kafka acknowledges nothing, `keep_waiting` is told for how many seconds, and may give up."""

    def __init__(
        self,
        cluster: Cluster,
        keep_waiting: Callable[[float], bool] = lambda seconds: seconds < REQUEST_SECONDS,
        linger_ms: int = 0,
    ) -> None:
        self._cluster = cluster
        self._keep_waiting = keep_waiting
        self._failure: KafkaError | None = None
        self._producer = cluster.producer(
            **{
                # Idempotence alone lets later messages through after one has failed or timed out.
                "enable.gapless.guarantee": True,
                "message.timeout.ms": 0,
                "log_level": 3,  # errors only: it would warn at every start that the guarantee is experimental
                "linger.ms": linger_ms,
                "compression.type": "none",  # frames are varints, which hardly shrink
                "queue.buffering.max.kbytes": 64 << 10,
                "delivery.report.only.error": True,
                "on_delivery": self._failed,
            }
        )

    @property
    def is_empty(self) -> bool:
        return not len(self._producer)

    def look_up(self, *topics: str) -> None:
        """Or the first message to each would wait for librdkafka's once-a-second look at new topics."""
        for topic in topics:
            self._producer.list_topics(self._cluster.topic(topic), timeout=REQUEST_SECONDS)

    def send(self, topic: str, partition: int, value: bytes, key: bytes | None = None) -> None:
        name = self._cluster.topic(topic)
        while True:
            try:
                self._producer.produce(name, value, key, partition)
                return
            except BufferError:
                self._wait_until_below(len(self._producer))

    def flush(self) -> None:
        """Returns once the brokers have acknowledged all that was sent."""
        self._wait_until_below(1)

    def _wait_until_below(self, count: int) -> None:
        fewest, since = len(self._producer), time.monotonic()
        while (left := self._producer.flush(_WAIT_SECONDS)) >= max(count, 1) and self._failure is None:
            if left < fewest:
                fewest, since = left, time.monotonic()
            if not self._keep_waiting(time.monotonic() - since):
                raise KafkaUnavailable(f"Kafka at {self._cluster.bootstrap} has not acknowledged {left} messages")
        if self._failure is not None:
            raise KafkaException(self._failure)

    def _failed(self, error: KafkaError | None, message: Message) -> None:
        self._failure = self._failure or error
