"""Sends inputs to the live topics, so that the sequencer finds them in the order given."""

import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress

from confluent_kafka import KafkaError, KafkaException, Message

from schemas.codec import fast_encode
from schemas.inputs import Input
from schemas.journal import Entry
from schemas.times import SECOND_US
from streams.kafka.admin import CONNECT_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.wire import Wire, check_live, check_size

DELIVERY_SECONDS = 60

_TIMESTAMP_STEP_SECONDS = 0.0011


def check_sendable(record: Input) -> None:
    """Raises BadInput for an input that would become a dead letter."""
    check_live(record)
    check_size(record.TOPIC, fast_encode(record))


def paced(entries: Iterable[Entry], rate: float | None = None, speed: float | None = None) -> Iterator[Entry]:
    """At most `rate` inputs a second, and on their own clock run `speed` times as fast."""
    start, first_us = time.monotonic(), None
    for count, entry in enumerate(entries):
        due = count / rate if rate else 0.0
        if speed and entry.input.time is not None:
            first_us = entry.input.time if first_us is None else first_us
            due = max(due, (entry.input.time - first_us) / SECOND_US / speed)
        while (wait := start + due - time.monotonic()) > 0:
            time.sleep(min(wait, 60))
        yield entry


class Sender:
    """The sequencer merges the topics by the broker's timestamps, which are whole milliseconds.

    So inputs for one topic stream without a pause, and a change of topic waits until those before it are
    acknowledged and, if it would win a tie, until their millisecond has passed.
    """

    def __init__(self, cluster: Cluster) -> None:
        admin = cluster.admin()
        for name in INPUT_TOPICS:
            admin.required_partitions(name)
        self.acknowledged: Counter[str] = Counter()
        self.out_of_order = 0  # stamped before an earlier input: the brokers' clocks disagree
        self._cluster = cluster
        self._wire = Wire(cluster)
        self._producer = cluster.producer(
            **{
                "delivery.timeout.ms": DELIVERY_SECONDS * 1000,
                "batch.size": 256 << 10,
                "queue.buffering.max.kbytes": 64 << 10,
                "log_level": 0,
                "on_delivery": self._delivered,
            }
        )
        for name in INPUT_TOPICS:
            # A producer that is already connected looks up a new topic only once a second.
            with suppress(KafkaException):
                self._producer.list_topics(cluster.topic(name), timeout=CONNECT_SECONDS)
        self._topic: str | None = None
        self._failure: str | None = None
        self._latest = self._floor = (0, 0)

    def send(self, record: Input) -> None:
        if self._topic != record.TOPIC:
            self._change_topic(record.TOPIC)
        message = self._wire.reframe(record.TOPIC, fast_encode(record))
        while True:
            try:
                self._producer.produce(self._cluster.topic(record.TOPIC), message, _key(record))
            except BufferError:
                self._producer.poll(0.1)
                continue
            except KafkaException as error:
                self._failure = self._failure or error.args[0].str()
            self._producer.poll(0)
            return self._check()

    def flush(self) -> None:
        """Returns once everything sent is acknowledged; raises KafkaUnavailable if something is not."""
        while self._producer.flush(0.5):
            self._check()
        self._check()

    def _change_topic(self, topic: str) -> None:
        self.flush()
        if self._topic is not None and INPUT_TOPICS.index(topic) < INPUT_TOPICS.index(self._topic):
            time.sleep(_TIMESTAMP_STEP_SECONDS)
        self._topic, self._floor = topic, self._latest

    def _delivered(self, error: KafkaError | None, message: Message) -> None:
        if error is not None:
            self._failure = self._failure or error.str()
        elif self._topic is not None:
            self.acknowledged[self._topic] += 1
            place = message.timestamp()[1], INPUT_TOPICS.index(self._topic)
            self.out_of_order += place < self._floor
            self._latest = max(self._latest, place)

    def _check(self) -> None:
        if self._failure is not None:
            self._producer.purge(blocking=False)
            raise KafkaUnavailable(
                f"Kafka did not take an input for {self._cluster.topic(self._topic or '')}: {self._failure}. "
                f"{self.acknowledged.total()} inputs were acknowledged; later ones may or may not have arrived"
            )


def _key(record: Input) -> str:
    """Inputs with one key keep their order however many partitions the topic has."""
    keys = (getattr(record, name, None) for name in ("account", "symbol", "group"))
    return str(next(filter(None, keys), record.TYPE))
