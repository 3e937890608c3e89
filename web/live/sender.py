"""Writes instructions and operations to their topics, without waiting."""

import asyncio
import logging
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException, Message, Producer

from schemas.codec import HEADER_BYTES, fast_encode
from schemas.errors import BadInput
from schemas.inputs import Instruction, Operation
from streams.kafka.admin import CONNECT_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import RegistryUnavailable
from streams.kafka.wire import Wire, check_size
from web.problems import Problem

log = logging.getLogger(__name__)


class NotSent(Exception):
    """The input did not leave this process."""


class Sender:
    """It gives up on an input when its request does, so that no order turns up long after its client was told."""

    def __init__(self, cluster: Cluster, answer_seconds: float) -> None:
        self._cluster, self._wire, self._answer_seconds = cluster, Wire(cluster), answer_seconds
        self._registered: set[bytes] = set()
        self._producer = self._new_producer()
        for topic in ("instructions", "operations"):
            # Or the first message to each would wait for librdkafka's once-a-second look at new topics.
            with suppress(KafkaException):
                self._producer.list_topics(cluster.topic(topic), timeout=CONNECT_SECONDS)

    def encode(self, record: Instruction | Operation) -> bytes:
        message = fast_encode(record)
        try:
            check_size(record.TOPIC, message)
        except BadInput as error:
            raise Problem(413, "too_large", f"the {record.TYPE} is too large: {error}") from None
        return message

    async def frame(self, topic: str, message: bytes) -> bytes:
        """Only a schema's first use can ask a Schema Registry, and so block."""
        if message[:HEADER_BYTES] in self._registered:
            return self._wire.reframe(topic, message)
        try:
            framed = await asyncio.to_thread(self._wire.reframe, topic, message)
        except (RegistryUnavailable, BadInput) as error:
            log.warning("cannot frame a message for %s: %s", topic, error)
            raise NotSent from None
        self._registered.add(message[:HEADER_BYTES])
        return framed

    def send(self, topic: str, message: bytes, account: int | None) -> None:
        """One account's inputs have one key, and so keep their order."""
        try:
            self._producer.produce(self._cluster.topic(topic), message, str(account))
        except (BufferError, KafkaException) as error:
            log.warning("cannot send to %s: %s", topic, error)
            if isinstance(error, KafkaException) and error.args[0].code() == KafkaError._FATAL:
                self._producer = self._new_producer()
            raise NotSent from None

    def tend(self) -> None:
        """Call it now and then, to hear of failures."""
        with suppress(KafkaException):  # a fatal one shows again at the next send
            self._producer.poll(0)

    def _new_producer(self) -> Producer:
        settings = {
            "linger.ms": 0,
            "compression.type": "none",
            "delivery.timeout.ms": round(self._answer_seconds * 1000),
            "queue.buffering.max.kbytes": 64 << 10,
            "delivery.report.only.error": True,
            "on_delivery": _undelivered,
        }
        return self._cluster.producer(**settings)


def _undelivered(error: KafkaError, message: Message) -> None:
    log.warning("Kafka did not acknowledge an input for %s: %s", message.topic(), error.str())
