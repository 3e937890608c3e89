"""A shard that publishes nothing: it deals the journal as far as the owner has published, and compares hashes."""

import gc
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

from confluent_kafka import KafkaError, Message, TopicPartition

from processors.dealer import Dealer
from schemas.errors import CheckFailed
from schemas.fields import HASH_BYTES
from schemas.inputs import Epoch
from schemas.journal import Batch, Taken
from schemas.log import LogRecord
from streams.dealing.cursor import Cursor
from streams.dealing.journal_reader import JournalReader
from streams.kafka.admin import REQUEST_SECONDS, Admin
from streams.kafka.cluster import Cluster
from streams.kafka.ends import known_ends, written_ends
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.membership import note_error
from streams.kafka.partition_reader import expected_record
from streams.kafka.wire import Wire

# The broker answers twenty times a second and not at every commit, which would slow the owner's.
_READER = {
    "enable.partition.eof": True,
    "auto.offset.reset": "error",
    "fetch.min.bytes": 1 << 20,
    "fetch.wait.max.ms": 50,
    "queued.max.messages.kbytes": 16 << 10,
}
_POLL_SECONDS = 0.02
_POLL_MESSAGES = 500
_TURN_ACCOUNTS = 4


class Differs(CheckFailed):
    """The same journal gave the shard's owner another result."""


@dataclass(frozen=True, slots=True)
class Published:
    """How far the owner had come at some moment."""

    ends: dict[str, int]  # of taken and log
    taken: Taken | None  # the last before those ends, or reading on from them would go back
    record: LogRecord | None


class Replica:
    """`pulse` is called between steps, and may raise to end a long wait. After any exception the replica is spent."""

    def __init__(
        self, cluster: Cluster, dealer: Dealer, cursor: Cursor, published: Published, pulse: Callable[[], None]
    ) -> None:
        self.dealer, self.journal = dealer, JournalReader(cluster, dealer, cursor)
        self.checkpoint_position = dealer.position
        self.work_seconds = 0.0  # of CPU, since that checkpoint
        self._wire, self._pulse, self._number = Wire(cluster), pulse, dealer.shard.desk.shard
        self._taken_topic = cluster.topic("taken")
        self._read_to = {cluster.topic(name): end for name, end in published.ends.items()}
        self._taken, self._record = published.taken, published.record
        self._hashes = deque([(dealer.seq, dealer.log_hash)])  # of its own log, from the last record compared
        self._consumer = cluster.consumer("reader", **_READER)
        self._consumer.assign([TopicPartition(topic, self._number, end) for topic, end in self._read_to.items()])

    def follow(self) -> None:
        """Deals what the owner has newly published, waiting a moment for it. Raises Differs."""
        self._pulse()
        self._reach()
        last_of_log = None
        for message in self._consumer.consume(_POLL_MESSAGES, _POLL_SECONDS):
            if not self._note_read(message):
                continue
            if message.topic() != self._taken_topic:
                last_of_log = message  # the hashes are chained, so the last vouches for the rest
            elif (taken := expected_record(self._wire, Taken, message)) is not None:
                self._taken = taken
                self._reach()
        if last_of_log is not None:
            self._record = expected_record(self._wire, LogRecord, last_of_log) or self._record
        self._compare_log()

    def load_dormant(self, seconds: float) -> None:
        """For about so long. The collector is kept off them, as it is off the rest of the book."""
        deadline = time.perf_counter() + seconds
        while self.dealer.dormant_count and time.perf_counter() < deadline:
            self.dealer.load_dormant(_TURN_ACCOUNTS)
        gc.freeze()

    def catch_up(self, admin: Admin) -> None:
        """With all that is committed now."""
        places = [(topic, self._number) for topic in self._read_to]
        ends = known_ends(admin, places, committed=True, seconds=REQUEST_SECONDS)
        if len(ends) < len(places):
            raise KafkaUnavailable(f"cannot list the offsets of shard {self._number}")
        self._follow_to([ends[place] for place in places])

    def settle(self, admin: Admin) -> None:
        """Once the last owner is fenced: stands exactly at the end of what is published, or raises Differs."""
        self._follow_to(written_ends(admin, [(topic, self._number) for topic in self._read_to]))
        if self._taken is not None and _last_position(self._taken) != self.dealer.position:
            raise self._journal_differs(self._taken)
        if self._record is not None and self._record.seq != self.dealer.seq:
            raise self._log_differs(self._record)

    def stop_following(self) -> None:
        self._consumer.close()

    def close(self) -> None:
        self._consumer.close()
        self.journal.close()
        self.dealer.discard()

    def _follow_to(self, ends: list[int]) -> None:
        self._reach()
        self._compare_log()
        moved_at = time.monotonic()
        while any(at < end for at, end in zip(self._read_to.values(), ends, strict=True)):
            before = dict(self._read_to)
            self.follow()
            if self._read_to != before:
                moved_at = time.monotonic()
            elif time.monotonic() > moved_at + REQUEST_SECONDS:
                raise KafkaUnavailable(f"cannot read the log of shard {self._number} to its end in {REQUEST_SECONDS} s")

    def _note_read(self, message: Message) -> bool:
        """True if it holds a record."""
        error, topic = message.error(), message.topic() or ""
        if error is None or error.code() == KafkaError._PARTITION_EOF:
            self._read_to[topic] = max(self._read_to[topic], (message.offset() or 0) + (error is None))
        elif error.code() == KafkaError._AUTO_OFFSET_RESET:
            raise KafkaUnavailable(f"{topic} no longer holds what shard {self._number} was to read next")
        else:
            note_error(message)
        return error is None

    def _reach(self) -> None:
        """The end of the last stretch that the owner published."""
        dealer, taken = self.dealer, self._taken
        if taken is None or (end := _last_position(taken)) < self.checkpoint_position:
            return
        while dealer.position < end:
            batch = self._next_batch(taken)
            if dealer.position + 1 == end and batch != taken.batch and _is_an_epoch(taken.batch):
                batch = taken.batch  # an upgraded owner starts its own, which is in no frame
            else:
                self.journal.advance()
            self._deal(batch)
        if dealer.position == end and dealer.journal_hash == taken.hashes[-HASH_BYTES:]:
            return
        raise self._journal_differs(taken)

    def _next_batch(self, taken: Taken) -> Batch:
        journal, deadline = self.journal, time.monotonic() + REQUEST_SECONDS
        while (batch := journal.peek(_POLL_SECONDS)) is None:
            self._pulse()
            if time.monotonic() > deadline and journal.cursor.offset == journal.end():
                raise self._journal_differs(taken)
            if time.monotonic() > deadline + REQUEST_SECONDS:
                raise KafkaUnavailable(f"cannot read the journal of shard {self._number}: {journal.trouble}")
        return batch

    def _deal(self, batch: Batch) -> None:
        began, known = time.thread_time(), self._record.seq if self._record else 0
        records = self.dealer.take(batch).records
        self._hashes.extend([(record.seq, record.hash) for record in records if record.seq >= known])
        self.work_seconds += time.thread_time() - began
        self._pulse()

    def _compare_log(self) -> None:
        if (record := self._record) is None or record.position > self.dealer.position:
            return
        hashes = self._hashes
        while len(hashes) > 1 and hashes[0][0] < record.seq:
            hashes.popleft()
        if hashes[0][0] <= record.seq and hashes[0] != (record.seq, record.hash):
            raise self._log_differs(record)

    def _journal_differs(self, taken: Taken) -> Differs:
        return Differs(
            f"the replay, at position {self.dealer.position}, differs from the journal published up to "
            f"{_last_position(taken)}"
        )

    def _log_differs(self, record: LogRecord) -> Differs:
        return Differs(
            f"the replay differs from the published log at or before seq {record.seq}, "
            f"whose hash there is {record.hash.hex()[:16]}; the replay has reached seq {self.dealer.seq}"
        )


def _last_position(taken: Taken) -> int:
    return taken.first_position + len(taken.batch) - 1


def _is_an_epoch(batch: Batch) -> bool:
    return len(batch) == 1 and any(isinstance(entry.input, Epoch) for entry in batch.entries)
