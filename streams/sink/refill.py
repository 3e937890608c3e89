"""Finds rows that the store has lost, and writes them again from Kafka.

ClickHouse acknowledges an insert before it is on disk, so a power cut can take rows from any table; so can a restored
backup, or a replica that never got them.
"""

import logging
from abc import ABC, abstractmethod
from collections.abc import Iterator
from itertools import islice, takewhile
from typing import Generic, TypeVar

from prometheus_client import Counter

from infra.store.holes import has_inputs, has_records
from infra.store.store import Store
from schemas.codec import fast_encode
from schemas.errors import CheckFailed
from schemas.journal import Taken
from schemas.log import LogRecord
from streams.kafka.history import TopicHistory

T = TypeVar("T")

SPAN = 1 << 17  # positions or seqs that one look covers
_WRITE_MESSAGES = 2_000
_LOOK_BACK_OFFSETS = 64
_REFILLS = Counter("dealstream_store_refills", "Times that the sink wrote lost rows again", ["shard"])

log = logging.getLogger(__name__)


class Chain(ABC, Generic[T]):
    """A shard's journal or log: numbered without gaps, in Kafka and in the store."""

    what: str
    topic: str
    kind: type[T]

    def __init__(self, history: TopicHistory, store: Store, shard: int) -> None:
        self._history, self._store, self._shard = history, store, shard
        self._swept_to = 0

    def last_before(self, offset: int) -> int:
        """The number that the store had reached when this offset was committed; zero if Kafka no longer says."""
        first, end = self._history.bounds(self.topic, self._shard)
        end, window = min(end, offset), _LOOK_BACK_OFFSETS
        while end > first:
            if found := list(self._read(max(first, end - window), end)):
                return self._numbers(found[-1])[1]
            end, window = end - window, window * 2
        return 0

    def patrol(self, last: int) -> bool:
        """Looks at the newest span, and at the next of a sweep back through all that Kafka has. True if it refilled."""
        oldest = self._oldest()
        if oldest is None or oldest > last:
            return False
        newest = max(oldest, last - SPAN + 1)
        spans = [(newest, last)]
        if (end := self._swept_to - 1 if oldest < self._swept_to <= newest else newest - 1) >= oldest:
            self._swept_to = max(oldest, end - SPAN + 1)
            spans.append((self._swept_to, end))
        holes = [span for span in spans if not self._is_stored(*span)]
        for span in holes:
            self.fill(*span)
        return bool(holes)

    def fill(self, first: int, last: int) -> None:
        """Raises CheckFailed if Kafka no longer has them all."""
        named = f"{self.what} of shard {self._shard} from {first} to {last}"
        if (oldest := self._oldest()) is None or oldest > first:
            raise CheckFailed(f"the store lacks the {named}, and Kafka's retention has passed for them")
        log.warning("the store lacks some %s; writing them again from Kafka", named)
        _REFILLS.labels(self._shard).inc()
        low, end = self._history.bounds(self.topic, self._shard)
        found = takewhile(lambda each: self._numbers(each)[0] <= last, self._read(self._search(first, low, end), end))
        wanted = (each for each in found if self._numbers(each)[1] >= first)
        while some := list(islice(wanted, _WRITE_MESSAGES)):
            self._write(some)

    def _oldest(self) -> int | None:
        found = next(self._read(*self._history.bounds(self.topic, self._shard)), None)
        return None if found is None else self._numbers(found)[0]

    def _search(self, number: int, low: int, high: int) -> int:
        """An offset at or shortly before the message that holds a number."""
        while high - low > _LOOK_BACK_OFFSETS:
            middle = (low + high) // 2
            found = next(self._read(middle, high), None)
            low, high = (middle, high) if found is not None and self._numbers(found)[0] <= number else (low, middle)
        return low

    def _read(self, start: int, end: int) -> Iterator[T]:
        return (record for _, record in self._history.read(self.kind, self.topic, self._shard, start, end))

    @abstractmethod
    def _numbers(self, record: T) -> tuple[int, int]:
        """The first and the last that it holds."""

    @abstractmethod
    def _is_stored(self, first: int, last: int) -> bool: ...

    @abstractmethod
    def _write(self, records: list[T]) -> None: ...


class JournalChain(Chain[Taken]):
    what, topic, kind = "inputs", "taken", Taken

    def _numbers(self, record: Taken) -> tuple[int, int]:
        return record.first_position, record.first_position + len(record.batch) - 1

    def _is_stored(self, first: int, last: int) -> bool:
        return has_inputs(self._store, self._shard, first, last)

    def _write(self, records: list[Taken]) -> None:
        self._store.write_journal(records)


class LogChain(Chain[LogRecord]):
    what, topic, kind = "log records", "log", LogRecord

    def _numbers(self, record: LogRecord) -> tuple[int, int]:
        return record.seq, record.seq

    def _is_stored(self, first: int, last: int) -> bool:
        return has_records(self._store, self._shard, first, last)

    def _write(self, records: list[LogRecord]) -> None:
        self._store.write_log(list(map(fast_encode, records)), records)
