"""A tick file's price columns, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable, Mapping
from functools import cache

from schemas.errors import BadInput
from schemas.numbers import MAX_NUMBER_CHARS, parse_feed_price

_MAX_CACHED = 100_000
_PRICE = re.compile(r"[+-]?[.,]?\d[\d.,' \u00a0\u202f\u2019]*(?:[eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<mark>[.,' \u00a0\u202f\u2019])\d{3}(?:(?P=mark)\d{3})*)(?P<decimals>[.,]\d+|)"
)


def is_price(text: str) -> bool:
    return bool(_PRICE.fullmatch(text))


def decimal_mark(prices: Iterable[str], delimiter: str) -> str | None:
    """What these prices show. None if all are like 1,234, which a semicolon between columns would have settled."""
    doubtful = False
    for text in filter(is_price, prices):
        last = max(".,", key=text.rfind)
        if text.count(last) == 1 and not _MAYBE_THOUSANDS.fullmatch(text):
            return last
        doubtful |= "," in text
    if doubtful:
        return "," if delimiter == ";" else None
    return "."


@cache
def price_table(mark: str, stated: bool) -> Mapping[str, int]:
    """Billionths by their text, shared by all files. `stated` says that the user gave the decimal mark."""
    return _Prices(mark, stated)


class _Prices(dict[str, int]):
    """A market keeps returning to the same prices, so few are ever parsed."""

    def __init__(self, mark: str, stated: bool) -> None:
        self._mark, self._stated = mark, stated

    def __missing__(self, text: str) -> int:
        if len(self) >= _MAX_CACHED:
            self.clear()
        self[text] = price = parse_feed_price(self._plain(text.strip()))
        return price

    def _plain(self, text: str) -> str:
        other = "," if self._mark == "." else "."
        grouped = _GROUPED.fullmatch(text)
        if grouped and grouped["mark"] != self._mark:
            whole, decimals = grouped["whole"], grouped["decimals"]
            # A lone 1,234 among decimal points is as likely a slip as a thousand.
            if decimals or grouped["mark"] != other or self._stated:
                text = whole.replace(grouped["mark"], "") + decimals
        if other in text:
            raise BadInput(f"{text[:MAX_NUMBER_CHARS]!r} is not a price in a file whose decimal mark is {self._mark!r}")
        return text.replace(",", ".")
