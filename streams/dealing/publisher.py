"""One shard's transactional producer. It commits on a thread of its own, so that dealing never waits for Kafka."""

import threading
import time
from collections import deque

from confluent_kafka import KafkaError, KafkaException, Producer

from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable

# A topic's short name and a message for the shard's partition of it.
Outgoing = tuple[str, bytes]

MAX_QUEUED_BYTES = 32 << 20

# What holds no log record can wait, and share a transaction.
_UNHURRIED_SECONDS = 0.2
# A transaction that starts before the broker has closed the last is refused, and librdkafka then waits 20 ms.
_SETTLE_SECONDS = 0.004
_FIRST_TRY_SECONDS = 0.1
_TRICKLE_BYTES = 128 << 10


class Publisher:
    """Making one only connects, so a standby has it ready.

    After any failure it is of no further use: what was committed must be read back from the topics.
    """

    def __init__(self, cluster: Cluster, shard: int) -> None:
        self._cluster, self._shard = cluster, shard
        self._producer = self._connect()
        self.commits = 0
        self._changed = threading.Condition()
        self._queued: list[Outgoing] = []
        self._queued_bytes = 0
        self._trickling: deque[Outgoing] = deque()
        self._due: float | None = None
        self._committing = self._closed = False
        self._failure: KafkaException | None = None

    def fence(self) -> None:
        """Shuts out the shard's last owner, and aborts what that one left open."""
        try:
            self._producer.init_transactions(_FIRST_TRY_SECONDS)
        except KafkaException as failure:
            if not failure.args[0].retriable():
                raise
            # The request that aborts a transaction is refused, and librdkafka would wait half a second to repeat it.
            del self._producer  # which ends it, or that repeat would fence the next
            self._producer = self._connect()
            self._producer.init_transactions(REQUEST_SECONDS)
        threading.Thread(target=self._run, name=f"publisher-{self._shard}", daemon=True).start()

    @property
    def busy(self) -> bool:
        return self._committing or self._due is not None

    @property
    def trickling(self) -> bool:
        return bool(self._trickling)

    def publish(self, messages: list[Outgoing], urgent: bool) -> None:
        """They are committed together or not at all. Waits while the queue is full."""
        with self._changed:
            self._changed.wait_for(lambda: self._queued_bytes < MAX_QUEUED_BYTES or self._failure)
            self.check()
            self._queued += messages
            self._queued_bytes += sum([len(message) for _, message in messages])
            self._commit_within(0 if urgent else _UNHURRIED_SECONDS)

    def trickle(self, messages: list[Outgoing]) -> None:
        """For a checkpoint: a little with each transaction, so that no deal waits behind the whole of it."""
        with self._changed:
            self._trickling += messages
            self._commit_within(0)

    def drain(self, seconds: float) -> None:
        """Returns once everything is committed."""
        with self._changed:
            self._commit_within(0)
            done = self._changed.wait_for(lambda: self._failure or not self.busy, seconds)
        self.check()
        if not done:
            raise KafkaUnavailable(f"Kafka did not commit the log of shard {self._shard} in {seconds} s")

    def check(self) -> None:
        """Raises the KafkaException that ended this publisher, if one has."""
        if self._failure is not None:
            raise self._failure

    def close(self) -> None:
        """Drops what is still queued. The next owner works it out again."""
        with self._changed:
            self._closed = True
            self._changed.notify_all()

    def _connect(self) -> Producer:
        producer = self._cluster.producer(
            **{
                "transactional.id": self._cluster.topic(f"shard-{self._shard}"),
                "linger.ms": 50,  # a commit sends at once whatever lingers
                "retry.backoff.ms": 20,
                "queue.buffering.max.messages": 1_000_000,
            }
        )
        for topic in ("taken", "log", "snapshots", "checkpoints"):
            # Or the first message to each would wait for librdkafka's once-a-second look at new topics.
            producer.list_topics(self._cluster.topic(topic), timeout=REQUEST_SECONDS)
        return producer

    def _commit_within(self, seconds: float) -> None:
        due = time.monotonic() + seconds
        if self._due is None or due < self._due:
            self._due = due
            self._changed.notify_all()

    def _run(self) -> None:
        while (messages := self._gather()) is not None:
            try:
                if messages:
                    self._commit(messages)
                self.commits += 1
            except KafkaException as failure:
                self._failure, self._closed = failure, True
            with self._changed:
                self._committing = False
                self._changed.notify_all()
            time.sleep(_SETTLE_SECONDS)

    def _gather(self) -> list[Outgoing] | None:
        with self._changed:
            while not self._closed and (self._due is None or self._due > time.monotonic()):
                self._changed.wait(self._due and self._due - time.monotonic())
            if self._closed:
                return None
            messages, self._queued, self._queued_bytes = self._queued, [], 0
            room = _TRICKLE_BYTES
            while self._trickling and room > 0:
                messages.append(self._trickling.popleft())
                room -= len(messages[-1][1])
            self._due = time.monotonic() if self._trickling else None
            self._committing = True
            self._changed.notify_all()
            return messages

    def _commit(self, messages: list[Outgoing]) -> None:
        producer, shard = self._producer, self._shard
        names = {topic: self._cluster.topic(topic) for topic in {topic for topic, _ in messages}}
        producer.begin_transaction()
        for topic, message in messages:
            try:
                producer.produce(names[topic], message, None, shard)
            except BufferError:
                producer.flush()
                producer.produce(names[topic], message, None, shard)
        while True:
            try:
                producer.commit_transaction()
                return
            except KafkaException as failure:
                error: KafkaError = failure.args[0]
                if self._closed or not error.retriable():
                    raise
