"""Puts the messages of several partitions into one order. Pure: the caller does the reading."""

import math
import struct
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from operator import itemgetter

from schemas.errors import CheckFailed
from streams.kafka.topics import INPUT_TOPICS

# (source, offset, the broker's time in microseconds, key, value)
Arrival = tuple[int, int, int, bytes | None, bytes | None]
# (place in the order, source, offset, time, key, value); plain tuples, since there is one for every quote.
Queued = tuple[int, int, int, int, bytes | None, bytes | None]

PLAYBACK_KEY = struct.Struct(">qq")  # the ordinal, and the input's own time
MAX_HELD_BYTES = 48 << 20
# A commit shows in its partitions a moment after the sender hears of it, and the sender may act in that moment.
COMMIT_SECONDS = 1.0

_RANKS = len(INPUT_TOPICS)
_OVERHEAD_BYTES = 300


def source_of(topic: str, partition: int) -> int:
    """A number for one partition of an input topic. Its remainder by three ranks the topics at equal times."""
    return partition * _RANKS + INPUT_TOPICS.index(topic)


def place_of(source: int) -> tuple[str, int]:
    return INPUT_TOPICS[source % _RANKS], source // _RANKS


@dataclass(frozen=True, slots=True)
class Ends:
    """By source. One whose leader did not answer is in neither."""

    written: Mapping[int, int]  # the offset after all that is acknowledged, open transactions included
    held_seconds: Mapping[int, float] = field(default_factory=dict)  # how long an open transaction has held it up


class Merge(ABC):
    """`starts` gives every source's first offset."""

    def __init__(self, starts: Mapping[int, int]) -> None:
        self.read = dict(starts)
        self.held: list[Queued] = []
        self.is_pressing = False  # whether somebody may be waiting for what has been added
        self._held_bytes = 0

    def add(self, arrivals: Iterable[Arrival]) -> None:
        """Each source's arrivals come in the order of their offsets; one that is fetched again is dropped."""
        queued = self._placed(arrivals)
        self._held_bytes += _weight(queued)
        self.held += queued

    def reached(self, source: int, offset: int) -> None:
        """Notes that a source has nothing more to give below `offset`: the rest were transaction markers."""
        self.read[source] = max(self.read[source], offset)

    def release(self, ends: Ends) -> list[Queued]:
        """The messages that nothing still to come can precede. `ends` must have been asked for after the last `add`."""
        self.held.sort()
        released, self.held = self._parted(ends)
        self._held_bytes = self._held_bytes - _weight(released) if self.held else 0
        return released

    def to_pause(self, paused: set[int]) -> set[int]:
        """The sources not to read for now. One that holds nothing is never among them, so the merge cannot stall."""
        full = self._held_bytes > MAX_HELD_BYTES
        if not (full or paused):
            return set()
        holding = {message[1] for message in self.held}
        return holding if full else holding & paused

    @abstractmethod
    def _placed(self, arrivals: Iterable[Arrival]) -> list[Queued]: ...

    @abstractmethod
    def _parted(self, ends: Ends) -> tuple[list[Queued], list[Queued]]: ...


class TimeMerge(Merge):
    """Live: by the broker's time. A source is passed over only once it has been read to its end.

    An open transaction hides the rest of its partition. Quotes pass it by, so stops go on being watched.
    All else waits for hidden quotes however long it takes, and for anything else hidden only for a moment.
    """

    def __init__(self, starts: Mapping[int, int]) -> None:
        super().__init__(starts)
        # Nothing that a source has yet to give is placed before its floor.
        self._floors = dict.fromkeys(starts, 0)
        # For a source that was short of its end: that end, and the floor that it will have once it is there.
        self._awaited: dict[int, tuple[int, int]] = {}
        self._urgent = 0  # held messages that are not quotes

    def _placed(self, arrivals: Iterable[Arrival]) -> list[Queued]:
        floors, read, queued = self._floors, self.read, []
        for source, offset, time, key, value in arrivals:
            if offset < read[source]:
                continue
            place = time * _RANKS
            if rank := source % _RANKS:
                place += rank
                self._urgent += 1
            if place >= floors[source]:
                floors[source] = place
            else:
                # A new leader's clock may be behind the old one's, and a partition must keep its own order.
                place = floors[source]
            read[source] = offset + 1
            queued.append((place, source, offset, time, key, value))
        self.is_pressing = self._urgent > 0
        return queued

    def _parted(self, ends: Ends) -> tuple[list[Queued], list[Queued]]:
        self._raise_floors(ends.written)
        floors, held_up = self._floors, ends.held_seconds
        passed = {source for source, seconds in held_up.items() if source % _RANKS and seconds > COMMIT_SECONDS}
        count = self._count_below(floors[source] for source in floors.keys() - passed)
        released, kept = self.held[:count], self.held[count:]
        if held_up and kept:
            count = self._count_below(floors[source] for source in floors.keys() - held_up.keys()) - count
            released += [message for message in kept[:count] if not message[1] % _RANKS]
            kept[:count] = [message for message in kept[:count] if message[1] % _RANKS]
        self._urgent = self._urgent and sum([message[1] % _RANKS > 0 for message in kept])
        self.is_pressing = False
        return released, kept

    def _raise_floors(self, ends: Mapping[int, int]) -> None:
        floors, newest = self._floors, max(self._floors.values())
        for source, (end, floor) in list(self._awaited.items()):
            if self.read[source] >= end:
                floors[source] = max(floors[source], floor)
                del self._awaited[source]
        for source, end in ends.items():
            if self.read[source] >= end:
                floors[source] = newest
            else:
                self._awaited.setdefault(source, (end, newest))

    def _count_below(self, floors: Iterable[int]) -> int:
        return bisect_right(self.held, min(floors, default=math.inf), key=lambda message: message[0])


class OrdinalMerge(Merge):
    """Playback: by the ordinal in each key, which counts the messages of all the input topics together."""

    def __init__(self, starts: Mapping[int, int]) -> None:
        super().__init__(starts)
        self._next = sum(starts.values())

    def _placed(self, arrivals: Iterable[Arrival]) -> list[Queued]:
        read, unpack = self.read, PLAYBACK_KEY.unpack
        queued: list[Queued] = []
        for source, offset, _, key, value in arrivals:
            if offset < read[source]:
                continue
            if key is None or len(key) != PLAYBACK_KEY.size:
                topic, partition = place_of(source)
                raise CheckFailed(f"something else wrote to {topic} during a playback: see {partition}@{offset}")
            ordinal, time = unpack(key)
            read[source] = offset + 1
            queued.append((ordinal, source, offset, time, key, value))
        return queued

    def _parted(self, ends: Ends) -> tuple[list[Queued], list[Queued]]:
        held, first = self.held, self._next
        count = bisect_left(range(len(held)), True, key=lambda index: held[index][0] > first + index)
        self._next += count
        return held[:count], held[count:]


def _weight(messages: list[Queued]) -> int:
    return sum(map(len, filter(None, map(itemgetter(5), messages)))) + _OVERHEAD_BYTES * len(messages)
