"""A tick file's price columns, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable, Mapping
from functools import cache

from schemas.errors import BadInput
from schemas.numbers import MAX_NUMBER_CHARS, parse_feed_price
from streams.files.ticks.options import contradicted

_MAX_CACHED = 100_000
_PRICE = re.compile(r"[+-]?[.,]?\d[\d.,' \u00a0\u202f\u2019]*(?:[eE][+-]?\d+)?")
_MAYBE_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<mark>[.,' \u00a0\u202f\u2019])\d{3}(?:(?P=mark)\d{3})*)(?P<decimals>[.,]\d+|)"
)


def is_price(text: str) -> bool:
    return bool(_PRICE.fullmatch(text))


def is_whole(text: str) -> bool:
    return text.removeprefix("-").isdecimal()


def decimal_mark(cells: Iterable[str], stated: str | None, delimiter: str | None) -> str:
    """What these prices show. If all are like 1,234, the flag settles it, or else a semicolon between columns.

    A file without a delimiter has typed numbers, whose mark is a point.
    """
    shown = doubtful = None
    for text in filter(is_price, cells):
        if shown := _certain_mark(text):
            break
        doubtful = doubtful or (text if "," in text else None)
    if shown is None and delimiter is None and doubtful is None:
        shown = "."
    if shown and stated and shown != stated:
        raise contradicted("decimal_mark", f"its decimal mark is {shown!r}")
    if mark := shown or stated:
        return mark
    if doubtful and delimiter != ";":
        raise BadInput(f"cannot tell decimals from thousands in {doubtful!r}; give --tick-decimal comma or point")
    return "," if doubtful else "."


def _certain_mark(text: str) -> str | None:
    last = max(".,", key=text.rfind)
    return last if text.count(last) == 1 and not _MAYBE_THOUSANDS.fullmatch(text) else None


@cache
def price_table(mark: str, stated: bool, digits: int | None = None) -> Mapping[str, int]:
    """Billionths by their text, shared by all files.

    `stated` says that the user gave the decimal mark. With `digits`, prices are whole numbers of that decimal.
    """
    return _Prices(mark, stated, digits)


class _Prices(dict[str, int]):
    """A market keeps returning to the same prices, so few are ever parsed."""

    def __init__(self, mark: str, stated: bool, digits: int | None) -> None:
        self._mark, self._stated, self._digits = mark, stated, digits

    def __missing__(self, text: str) -> int:
        if len(self) >= _MAX_CACHED:
            self.clear()
        plain = self._plain(text.strip())
        if self._digits is not None:
            if not is_whole(plain):
                raise contradicted("digits", f"{plain[:MAX_NUMBER_CHARS]!r} is not a whole number")
            plain = f"{plain}e-{self._digits}"
        self[text] = price = parse_feed_price(plain)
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
