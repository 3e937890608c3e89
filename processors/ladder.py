"""A heap of levels, each of which wakes one ticket when a rising value reaches it."""

from collections.abc import Callable
from heapq import heappop, heappush

STAMP_MASK = 0xFF
UNREACHABLE = 1 << 128

_TICKET_MASK = (1 << 64) - 1
_KEY_SHIFT = 72
_SLACK_ENTRIES = 64

IsCurrent = Callable[[int, int], bool]


class Ladder:
    """An entry is one integer (key, ticket, stamp), which takes half the memory of a tuple and compares faster.

    Nothing is removed in place: the owner changes its stamp, and the old entries are dropped when they surface or
    when the heap has doubled. A stamp that comes round again costs one needless wake, and changes no result.
    """

    __slots__ = ("_compact_at", "_heap", "_is_current", "top")

    def __init__(self, is_current: IsCurrent) -> None:
        self._heap: list[int] = []
        self._is_current = is_current
        self._compact_at = _SLACK_ENTRIES
        self.top = UNREACHABLE

    def __len__(self) -> int:
        return len(self._heap)

    def push(self, key: int, ticket: int, stamp: int) -> None:
        heappush(self._heap, (key << _KEY_SHIFT) + (ticket << 8 | stamp))
        if key < self.top:
            self.top = key
        if len(self._heap) > self._compact_at:
            self._compact()

    def pop_reached(self, value: int) -> list[int]:
        """Removes the entries at or below `value`, and returns the tickets of those that are current."""
        heap, beyond, tickets = self._heap, (value + 1) << _KEY_SHIFT, []
        while heap and heap[0] < beyond:
            entry = heappop(heap)
            ticket = entry >> 8 & _TICKET_MASK
            if self._is_current(ticket, entry & STAMP_MASK):
                tickets.append(ticket)
        self.top = heap[0] >> _KEY_SHIFT if heap else UNREACHABLE
        return tickets

    def hold_compaction(self, held: bool) -> None:
        self._compact_at = UNREACHABLE if held else 2 * len(self._heap) + _SLACK_ENTRIES

    def _compact(self) -> None:
        is_current = self._is_current
        self._heap = heap = sorted(
            {each for each in self._heap if is_current(each >> 8 & _TICKET_MASK, each & STAMP_MASK)}
        )
        self.hold_compaction(False)
        self.top = heap[0] >> _KEY_SHIFT if heap else UNREACHABLE
