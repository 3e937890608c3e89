"""Puts the messages of several partitions into one order. Pure: the caller does the reading."""

import struct
from abc import ABC, abstractmethod
from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Mapping

from schemas.errors import CheckFailed
from streams.kafka.topics import INPUT_TOPICS

# (source, offset, the broker's time in microseconds, key, value)
Arrival = tuple[int, int, int, bytes | None, bytes | None]
# (place in the order, source, offset, time, key, value); plain tuples, since there is one for every quote.
Queued = tuple[int, int, int, int, bytes | None, bytes | None]

PLAYBACK_KEY = struct.Struct(">qq")  # the ordinal, and the input's own time
MAX_HELD_BYTES = 48 << 20

_RANKS = len(INPUT_TOPICS)
_OVERHEAD_BYTES = 300


def source_of(topic: str, partition: int) -> int:
    """A number for one partition of an input topic. Its remainder by three ranks the topics at equal times."""
    return partition * _RANKS + INPUT_TOPICS.index(topic)


def place_of(source: int) -> tuple[str, int]:
    return INPUT_TOPICS[source % _RANKS], source // _RANKS


class Merge(ABC):
    """`starts` gives every source's first offset."""

    def __init__(self, starts: Mapping[int, int]) -> None:
        self.read = dict(starts)
        self.held: list[Queued] = []
        self._held_bytes = 0

    def add(self, arrivals: Iterable[Arrival]) -> None:
        """Each source's arrivals come in the order of their offsets; one that is fetched again is dropped."""
        queued = self._placed(arrivals)
        self._held_bytes += _weight(queued)
        self.held += queued

    def reached(self, source: int, offset: int) -> None:
        """Notes that a source has nothing more to give below `offset`: the rest were transaction markers."""
        self.read[source] = max(self.read[source], offset)

    def release(self, ends: Mapping[int, int]) -> list[Queued]:
        """The messages that nothing still to come can precede. `ends` must have been asked for after the last `add`."""
        self.held.sort()
        count = self._releasable(ends)
        released, self.held = self.held[:count], self.held[count:]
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
    def _releasable(self, ends: Mapping[int, int]) -> int: ...


class TimeMerge(Merge):
    """Live: by the broker's time. A source is passed over only once it has been read to its end."""

    def __init__(self, starts: Mapping[int, int]) -> None:
        super().__init__(starts)
        # Nothing that a source has yet to give is placed before its floor.
        self._floors = dict.fromkeys(starts, 0)

    def _placed(self, arrivals: Iterable[Arrival]) -> list[Queued]:
        floors, read, queued = self._floors, self.read, []
        for source, offset, time, key, value in arrivals:
            if offset < read[source]:
                continue
            place = time * _RANKS + source % _RANKS
            if place >= floors[source]:
                floors[source] = place
            else:
                # A new leader's clock may be behind the old one's, and a partition must keep its own order.
                place = floors[source]
            read[source] = offset + 1
            queued.append((place, source, offset, time, key, value))
        return queued

    def _releasable(self, ends: Mapping[int, int]) -> int:
        newest = max(self._floors.values())
        for source, end in ends.items():
            if self.read[source] >= end:
                self._floors[source] = newest
        return bisect_right(self.held, min(self._floors.values()), key=lambda message: message[0])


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

    def _releasable(self, ends: Mapping[int, int]) -> int:
        held, first = self.held, self._next
        count = bisect_left(range(len(held)), True, key=lambda index: held[index][0] > first + index)
        self._next += count
        return count


def _weight(messages: list[Queued]) -> int:
    return sum([len(message[5] or b"") for message in messages]) + _OVERHEAD_BYTES * len(messages)
