"""One side of a provider's book for a symbol, as its snapshots and incremental refreshes leave it."""

from operator import itemgetter

from streams.feed.levels import ANY_VOLUME, PRICES, Level, Levels, lots_table, merged
from streams.feed.message import Entry, Garbled, whole

MAX_ENTRIES = 2_000
NEW, CHANGE, DELETE = b"0", b"1", b"2"

_price = itemgetter(0)
_NO_SIZE = ANY_VOLUME, b""
_MIXED = "too many entries, or entries that are known in different ways"
_NOT_FIRM = frozenset((b"B", b"I"))  # QuoteCondition: closed or inactive, and non-firm


class Side:
    """An entry is known by its MDEntryID, else by its position, else by its price.

    A change that does not fit what is here raises Garbled, and the side must then be cleared.
    """

    __slots__ = ("_depth", "_is_bid", "_levels", "_lots", "_ranked", "entries")

    def __init__(self, is_bid: bool, depth: int, lot: int | None) -> None:
        self._is_bid, self._depth, self._lots = is_bid, depth, lots_table(lot)
        self.clear()

    def clear(self) -> None:
        self.entries: dict[bytes | int, Level] = {}
        self._ranked: list[Level] = []  # Those that have only a position.
        self._levels: Levels | None = None

    def add(self, entry: Entry) -> None:
        """An entry of a snapshot. Those come in any order, and two at one price are both there."""
        _, _, _, entry_id, _, position, price, size, condition = entry
        level = self._level(price, size, condition, None)
        if position and not entry_id:
            self._ranked.append(level)
            self._ranked.sort(reverse=self._is_bid)
        elif (other := self.entries.setdefault(entry_id or level[0], level)) is not level:
            if entry_id:
                raise Garbled("two entries with one id")
            (self.entries[level[0]],) = merged((other, level), 1) or (level,)
        if (self._ranked and self.entries) or len(self._ranked) + len(self.entries) > MAX_ENTRIES:
            raise Garbled(_MIXED)

    def apply(self, entry: Entry) -> None:
        action, _, _, entry_id, former_id, position, price, size, condition = entry
        self._levels = None
        if action == CHANGE and not former_id and (old := self.entries.get(entry_id)):
            self.entries[entry_id] = self._level(price, size, condition, old)  # by far the most common
            return None
        if position and not entry_id:
            return self._apply_at(whole(position, "the position") - 1, entry)
        key = entry_id or self._key_by_price(action, price)
        if action == NEW:
            # A snapshot's entries without ids could never be deleted by a provider that goes on with ids.
            is_mixed = self._ranked or type(next(iter(self.entries), key)) is not type(key)
            if is_mixed or len(self.entries) >= MAX_ENTRIES:
                raise Garbled(_MIXED)
            self.entries[key] = self._level(price, size, condition, None)
        elif (old := self.entries.pop(former_id or key, None)) is None:
            # At the top of the book, a new price may already have taken the deleted one's place.
            if entry_id or action != DELETE or self._depth > 1 or not self.entries:
                raise Garbled("a change to an entry that the book does not hold")
        elif action == CHANGE:
            self.entries[key] = self._level(price, size, condition, old)
        elif action != DELETE:
            raise Garbled(f"{action[:20]!r} is not an MDUpdateAction")
        return None

    def levels(self) -> Levels:
        """What can be dealt on."""
        if (levels := self._levels) is None:
            if self._ranked:
                del self._ranked[self._depth :]  # Providers do not delete what is pushed out at the bottom.
            levels = [*(self._ranked or self.entries.values())]
            if len(levels) != 1 or not levels[0][1]:
                levels.sort(key=_price, reverse=self._is_bid)
                before = 0
                for price, lots, _, _, _ in levels:
                    if lots <= 0 or price == before:
                        levels = merged(levels, self._depth)
                        break
                    before = price
                del levels[self._depth :]
            self._levels = levels
        return levels

    def _level(self, price_text: bytes, size_text: bytes, condition: bytes, old: Level | None) -> Level:
        """A change may leave out what stays as it was."""
        if price_text:
            (price, price_bytes), is_firm = PRICES[price_text], True
        elif old:
            price, price_bytes, is_firm = old[0], old[3], old[1] == old[4][0]
        else:
            raise Garbled("an entry with no price")
        size = self._lots[size_text] if size_text else old[4] if old else _NO_SIZE
        if condition:
            is_firm = _NOT_FIRM.isdisjoint(condition.split())
        return price, size[0] if is_firm and price > 0 else 0, price_bytes + size[1], price_bytes, size

    def _key_by_price(self, action: bytes, price_text: bytes) -> int:
        """With only the top of the book, a new price takes the place of the old one."""
        price = PRICES[price_text][0] if price_text else None
        if self._depth == 1 and (price is None or action != DELETE) and len(self.entries) == 1:
            ((old_key, old),) = self.entries.items()
            if isinstance(old_key, int):
                price = old_key if price is None else price
                self.entries = {price: old}
        if price is None:
            raise Garbled("an entry with no id, position or price")
        return price

    def _apply_at(self, at: int, entry: Entry) -> None:
        action, price, size, condition = entry[0], *entry[-3:]
        if action == DELETE and at >= max(self._depth, len(self._ranked)):
            return
        fits = 0 <= at < min(len(self._ranked) + (action == NEW), MAX_ENTRIES)
        if self.entries or not fits or action not in (NEW, CHANGE, DELETE):
            raise Garbled("a change at a position that the book does not have")
        old = None if action == NEW else self._ranked.pop(at)
        if action != DELETE:
            self._ranked.insert(at, self._level(price, size, condition, old))
