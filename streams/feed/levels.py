"""A level of a book, read from a provider's text and kept with its bytes in a quote, since it is sent many times."""

import re
from collections.abc import Callable, Iterable
from functools import cache

from schemas.errors import BadInput
from schemas.fast_writer import long_bytes
from schemas.numbers import MAX_FEED_PRICE, ONE, parse_feed_price, parse_number
from streams.feed.message import Garbled

Number = tuple[int, bytes]  # In billionths, and as Avro writes that.
# The price and the lots that can be dealt, in billionths; the bytes of both, and of the price; and the lots as quoted.
Level = tuple[int, int, bytes, bytes, Number]
Levels = list[Level]  # Best first. Either all have lots, or all have ANY_VOLUME.

ANY_VOLUME = -1

_MAX_KEPT = 100_000
_NUMBER = re.compile(rb"-?(?:\d+\.?\d*|\.\d+)")


class _Numbers(dict[bytes, Number]):
    """Each text's value and its Avro bytes. A market keeps returning to the same ones, so few are ever parsed."""

    def __init__(self, what: str, parse: Callable[[str], int]) -> None:
        self._what, self._parse = what, parse

    def __missing__(self, text: bytes) -> Number:
        if len(self) >= _MAX_KEPT:
            self.clear()
        try:
            if _NUMBER.fullmatch(text):
                value = self._parse(text.decode())
                return self.setdefault(text, (value, long_bytes(value)))
        except BadInput:
            pass
        raise Garbled(f"{text[:40]!r} is not a {self._what}")


PRICES = _Numbers("price", parse_feed_price)


@cache
def lots_table(lot: int | None) -> dict[bytes, Number]:
    """Lots are rounded down, so that no more is offered than the provider has."""

    def lots(text: str) -> int:
        if (size := parse_number(text)) < 0:
            raise BadInput("a negative size")
        return size and (min(size * ONE // lot, MAX_FEED_PRICE) if lot else ANY_VOLUME)

    return _Numbers("size", lots)


def merged(ranked: Iterable[Level], depth: int) -> Levels:
    """One level for each price that can be dealt on."""
    by_price: dict[int, list[int]] = {}
    for price, lots, *_ in ranked:
        if lots and (price in by_price or len(by_price) < depth):
            by_price.setdefault(price, []).append(lots)
    is_known = not any(ANY_VOLUME in lots for lots in by_price.values())
    totals = {price: min(sum(lots), MAX_FEED_PRICE) if is_known else ANY_VOLUME for price, lots in by_price.items()}
    return [_level(price, lots) for price, lots in totals.items()]


def _level(price: int, lots: int) -> Level:
    price_bytes, lots_bytes = long_bytes(price), long_bytes(lots)
    return price, lots, price_bytes + lots_bytes, price_bytes, (lots, lots_bytes)
