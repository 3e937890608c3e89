"""One side of a provider's book for a symbol, as its snapshots and incremental refreshes leave it."""

import re
from functools import lru_cache

from schemas.errors import BadInput
from schemas.numbers import MAX_FEED_PRICE, ONE, parse_feed_price, parse_number
from streams.feed.fix import Fields, Garbled, whole

MAX_ENTRIES = 2_000
NEW, CHANGE, DELETE = b"0", b"1", b"2"

Levels = list[tuple[int, int]]  # Prices and lots in billionths, best first.

_UNKNOWN_SIZE = -1
_TOO_MANY = "too many entries, or entries that are known in different ways"
_NUMBER = re.compile(rb"-?(?:\d+\.?\d*|\.\d+)")
_NOT_FIRM = frozenset((b"B", b"I"))  # QuoteCondition: closed or inactive, and non-firm


class Side:
    """An entry is known by its MDEntryID, else by its position, else by its price.

    A change that does not fit what is here raises Garbled, and the side must then be thrown away.
    """

    def __init__(self, is_bid: bool, depth: int, lot: int | None) -> None:
        self._is_bid, self._depth, self._lot = is_bid, depth, lot
        self._entries: dict[bytes | int, tuple[int, int, bool]] = {}  # Price, size, and whether it is firm.
        self._ranked: list[tuple[int, int, bool]] = []  # The same, of those that have only a position.
        self._levels: Levels | None = []

    def __contains__(self, entry_id: bytes | None) -> bool:
        return entry_id in self._entries

    def add(self, entry: Fields) -> None:
        """An entry of a snapshot. Those come in any order, and two at one price are both there."""
        self._levels = None
        terms = price, size, is_firm = _terms(entry, None)
        key: bytes | int = entry.get(b"278", price)
        if b"278" not in entry and (b"290" in entry or b"1023" in entry):
            self._ranked.append(terms)
            self._ranked.sort(reverse=self._is_bid)
        elif key not in self._entries:
            self._entries[key] = terms
        elif key != price:
            raise Garbled("two entries with one id")
        elif is_firm:
            _, other_size, is_other_firm = self._entries[key]
            total = size + other_size if min(size, other_size) >= 0 else _UNKNOWN_SIZE
            self._entries[key] = (price, total, True) if is_other_firm else terms
        if (self._ranked and self._entries) or len(self._ranked) + len(self._entries) > MAX_ENTRIES:
            raise Garbled(_TOO_MANY)

    def apply(self, action: bytes, entry: Fields) -> None:
        self._levels = None
        key: bytes | int | None = entry.get(b"278")
        if key is None:
            if position := entry.get(b"290") or entry.get(b"1023"):
                return self._apply_at(whole(position, "the position") - 1, action, entry)
            key = self._key_by_price(action, entry)
            if action == DELETE and self._depth == 1 and key not in self._entries and self._entries:
                return None  # A new best price has already taken its place.
        if action == NEW:
            # A snapshot's entries without ids could never be changed or deleted by a provider that goes on with ids.
            is_mixed = self._ranked or type(next(iter(self._entries), key)) is not type(key)
            if is_mixed or len(self._entries) >= MAX_ENTRIES:
                raise Garbled(_TOO_MANY)
            self._entries[key] = _terms(entry, None)
        elif (old := self._entries.pop(entry.get(b"280", key), None)) is None:
            raise Garbled("a change to an entry that the book does not hold")
        elif action == CHANGE:
            self._entries[key] = _terms(entry, old)
        return None

    def levels(self) -> Levels:
        """What can be dealt on. The lots are 0 throughout unless every size is known."""
        if self._levels is None:
            del self._ranked[self._depth :]  # Providers do not delete what is pushed out at the bottom.
            sizes: dict[int, int] = {}
            lot = self._lot
            for price, size, is_firm in sorted(self._ranked or self._entries.values(), reverse=self._is_bid):
                if size and price > 0 and is_firm:
                    if price in sizes:
                        sizes[price] += size
                    elif len(sizes) < self._depth:
                        sizes[price] = size
                    else:
                        break
                    if size == _UNKNOWN_SIZE:
                        lot = None
            self._levels = [_level(price, size, lot) for price, size in sizes.items()]
        return self._levels

    def _key_by_price(self, action: bytes, entry: Fields) -> int:
        """With only the top of the book, a new price takes the place of the old one."""
        price = _number(entry[b"270"], True) if b"270" in entry else None
        if self._depth == 1 and (price is None or action != DELETE) and len(self._entries) == 1:
            ((old_key, old),) = self._entries.items()
            if isinstance(old_key, int):
                price = old_key if price is None else price
                self._entries = {price: old}
        if price is None:
            raise Garbled("an entry with no id, position or price")
        return price

    def _apply_at(self, at: int, action: bytes, entry: Fields) -> None:
        if action == DELETE and at >= max(self._depth, len(self._ranked)):
            return
        if self._entries or not 0 <= at < min(len(self._ranked) + (action == NEW), MAX_ENTRIES):
            raise Garbled("a change at a position that the book does not have")
        old = None if action == NEW else self._ranked.pop(at)
        if action != DELETE:
            self._ranked.insert(at, _terms(entry, old))


def _terms(entry: Fields, old: tuple[int, int, bool] | None) -> tuple[int, int, bool]:
    """A change may leave out what stays as it was."""
    price, size, is_firm = old or (None, _UNKNOWN_SIZE, True)
    if text := entry.get(b"270"):
        price, is_firm = _number(text, True), True
    elif price is None:
        raise Garbled("an entry with no price")
    if text := entry.get(b"271"):
        size = _number(text, False)
    if text := entry.get(b"276"):
        is_firm = _NOT_FIRM.isdisjoint(text.split())
    return price, size, is_firm


@lru_cache(1 << 16)
def _number(text: bytes, is_price: bool) -> int:
    try:
        if _NUMBER.fullmatch(text) and (is_price or not text.startswith(b"-")):
            return (parse_feed_price if is_price else parse_number)(text.decode())
    except BadInput:
        pass
    raise Garbled(f"{text[:40]!r} is not a {'price' if is_price else 'size'}")


@lru_cache(1 << 16)
def _level(price: int, size: int, lot: int | None) -> tuple[int, int]:
    """Lots are rounded down, so that no more is offered than the provider has."""
    return price, max(1, min(size * ONE // lot, MAX_FEED_PRICE)) if lot else 0
