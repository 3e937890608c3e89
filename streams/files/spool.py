"""Holds parsed files on disk between checking them and playing them, and merges them by time."""

import pickle
import tempfile
import weakref
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import accumulate, count

from schemas.errors import BadInput
from schemas.journal import Batch
from streams.files.rows import Rows

MAX_BATCH_INPUTS = 4096

_IN_MEMORY_BYTES = 4 << 20


@dataclass(frozen=True, order=True, slots=True)
class _Track:
    """Where one file lies in the spool. A later file has a greater rank, which breaks ties."""

    first_time: int
    rank: int
    offset: int
    end: int


@dataclass(slots=True)
class _Cursor:
    """The part of a track that is in memory."""

    track: _Track
    next_offset: int
    rows: Rows
    # The latest time so far at each row. Merging by it keeps a file's own order where its times go back.
    keys: list[int]
    start: int = 0

    def limit(self) -> tuple[int, int]:
        return self.keys[-1], self.track.rank


class Spool:
    """An unnamed temporary file that only this object writes, so it is safe to unpickle."""

    def __init__(self) -> None:
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._tracks: list[_Track] = []
        self._ranks = count()
        self.inputs = 0

    def next_rank(self) -> int:
        """Keeps a place among the files for one that is added later."""
        return next(self._ranks)

    def add(
        self, chunks: Iterable[Rows], on_added: Callable[[int], None] | None = None, rank: int | None = None
    ) -> None:
        """Takes one file. All files are added before any is played."""
        rank = self.next_rank() if rank is None else rank
        offset, first_time = self._file.tell(), None
        for rows in filter(None, chunks):
            first_time = rows.times[0] if first_time is None else first_time
            self.inputs += len(rows)
            try:
                pickle.dump(rows, self._file, pickle.HIGHEST_PROTOCOL)
                self._file.flush()
            except OSError as error:
                raise BadInput(f"cannot be held in {tempfile.gettempdir()}: {error.strerror}; set TMPDIR") from None
            if on_added:
                on_added(self.inputs)
        if first_time is not None:
            self._tracks.append(_Track(first_time, rank, offset, self._file.tell()))

    def merged(self) -> Iterator[Batch]:
        """Every input by time, the earlier file first at equal times. Only files that overlap are in memory at once."""
        waiting = sorted(self._tracks, reverse=True)
        cursors: list[_Cursor] = []
        while waiting or cursors:
            limit = min(map(_Cursor.limit, cursors), default=None)
            while limit is None or (waiting and (waiting[-1].first_time, waiting[-1].rank) < limit):
                track = waiting.pop()
                cursors.append(self._load(track, track.offset, track.first_time))
                limit = min(limit or cursors[-1].limit(), cursors[-1].limit())
            cursors.sort(key=lambda cursor: cursor.track.rank)
            yield from _take_until(cursors, *limit)
            cursors = [following for cursor in cursors if (following := self._refilled(cursor))]

    def _refilled(self, cursor: _Cursor) -> _Cursor | None:
        if cursor.start < len(cursor.keys):
            return cursor
        if cursor.next_offset == cursor.track.end:
            return None
        return self._load(cursor.track, cursor.next_offset, cursor.keys[-1])

    def _load(self, track: _Track, offset: int, latest_time: int) -> _Cursor:
        self._file.seek(offset)
        rows: Rows = pickle.load(self._file)
        keys = rows.times
        if keys[0] < latest_time or keys != sorted(keys):
            keys = list(accumulate(keys, max, initial=latest_time))[1:]
        return _Cursor(track, self._file.tell(), rows, keys)


def _take_until(cursors: list[_Cursor], time: int, rank: int) -> Iterator[Batch]:
    """The rows that go no later than the last one at `time` of the track with this `rank`."""
    rows = Rows()
    keys: list[int] = []
    for cursor in cursors:
        bisect = bisect_right if cursor.track.rank <= rank else bisect_left
        end = bisect(cursor.keys, time, cursor.start)
        rows.extend(cursor.rows, cursor.start, end)
        keys += cursor.keys[cursor.start : end]
        cursor.start = end
    order = sorted(range(len(keys)), key=keys.__getitem__)
    for start in range(0, len(order), MAX_BATCH_INPUTS):
        yield rows.batch(order[start : start + MAX_BATCH_INPUTS])
