"""Levels, each of which wakes those who wait on it when a rising value reaches it."""

from heapq import heappop, heappush
from typing import Any, Protocol

STAMP_MASK = 0xFF
GONE = -1  # the stamp of a position or an order that has ended
UNREACHABLE = 1 << 128

_SLACK_ENTRIES = 64


class Waiter(Protocol):
    stamp: int

    @property
    def ticket(self) -> int: ...


class Ladder:
    """A heap of distinct keys. Each has a rung: a flat list of waiters, each followed by its stamp at the time.

    Nothing is removed in place: the waiter changes its stamp, and the old entries are dropped when they are reached
    or when the ladder has doubled. A stamp that comes round again costs one needless wake, and changes no result.
    """

    __slots__ = ("_compact_at", "_entries", "_keys", "_rungs", "direction", "symbol", "top")

    def __init__(self, symbol: str = "", direction: int = 1) -> None:
        self.symbol, self.direction = symbol, direction
        self._keys: list[int] = []
        self._rungs: dict[int, list[Any]] = {}
        self._entries = 0
        self._compact_at = _SLACK_ENTRIES
        self.top = UNREACHABLE

    def __len__(self) -> int:
        return self._entries

    def push(self, key: int, waiter: Waiter) -> None:
        rung = self._rungs.get(key)
        if rung is None:
            self._rungs[key] = [waiter, waiter.stamp]
            heappush(self._keys, key)
            self.top = self._keys[0]
        else:
            rung += (waiter, waiter.stamp)
        self._entries += 1
        if self._entries > self._compact_at:
            self._compact()

    def pop_reached(self, value: int) -> list[int]:
        """Removes the entries at or below `value`, and returns the tickets of those that are current."""
        keys, reached = self._keys, []
        while keys and keys[0] <= value:
            reached += self._rungs.pop(heappop(keys))
        self._entries -= len(reached) // 2
        self.top = keys[0] if keys else UNREACHABLE
        pairs = iter(reached)
        return [waiter.ticket for waiter in pairs if waiter.stamp == next(pairs)]

    def hold_compaction(self, held: bool) -> None:
        self._compact_at = UNREACHABLE if held else 2 * self._entries + _SLACK_ENTRIES

    def _compact(self) -> None:
        rungs: dict[int, list[Any]] = {}
        for key, rung in self._rungs.items():
            pairs = iter(rung)
            # Once each, or a waiter whose stamp keeps coming round would pile up.
            if current := {id(waiter): waiter for waiter in pairs if waiter.stamp == next(pairs)}:
                rungs[key] = [each for waiter in current.values() for each in (waiter, waiter.stamp)]
        self._rungs, self._keys = rungs, sorted(rungs)
        self._entries = sum(map(len, rungs.values())) // 2
        self.hold_compaction(False)
        self.top = self._keys[0] if rungs else UNREACHABLE
