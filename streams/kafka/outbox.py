"""A producer that delivers everything in order, or fails: never a later message without an earlier one."""

import threading

from confluent_kafka import KafkaError, KafkaException, Message

from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable

_PATIENCE_WHEN_STOPPING_SECONDS = 5
_WAIT_SECONDS = 0.1


class Outbox:
    """Waits out an outage of any length, until `stopping` is set."""

    def __init__(self, cluster: Cluster, stopping: threading.Event, linger_ms: int = 0) -> None:
        self._cluster = cluster
        self._stopping = stopping
        self._failure: KafkaError | None = None
        self._waited_seconds = 0.0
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

    def send(self, topic: str, partition: int, value: bytes, key: bytes | None = None) -> None:
        name = self._cluster.topic(topic)
        while True:
            try:
                self._producer.produce(name, value, key, partition)
                return
            except BufferError:
                self._wait()

    def flush(self) -> None:
        """Returns once the brokers have acknowledged all that was sent."""
        while self._wait():
            pass
        self._waited_seconds = 0

    def _wait(self) -> int:
        left = self._producer.flush(_WAIT_SECONDS)
        if self._failure is not None:
            raise KafkaException(self._failure)
        self._waited_seconds += _WAIT_SECONDS * self._stopping.is_set()
        if self._waited_seconds > _PATIENCE_WHEN_STOPPING_SECONDS:
            raise KafkaUnavailable(f"Kafka at {self._cluster.bootstrap} has not acknowledged {left} messages")
        return left

    def _failed(self, error: KafkaError | None, message: Message) -> None:
        self._failure = self._failure or error
