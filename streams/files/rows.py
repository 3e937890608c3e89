"""Inputs as columns of equal length, which is the form that is cheap to merge."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import compress
from typing import Any

from schemas.inputs import Quote
from schemas.journal import Batch, Entry


@dataclass(slots=True)
class Rows:
    """A row is a plain quote, unless it has an entry."""

    times: list[int] = field(default_factory=list)
    symbols: list[str] = field(default_factory=list)
    bids_e9: list[int] = field(default_factory=list)
    asks_e9: list[int] = field(default_factory=list)
    entries: list[Entry | None] = field(default_factory=list)

    def __len__(self) -> int:
        return len(self.times)

    def add(self, entry: Entry) -> None:
        """A quote with no time of its own stays an entry, so that it is sent without one."""
        quote = entry.input
        row: tuple[Any, ...] = (entry.time, "", 0, 0, entry)
        if isinstance(quote, Quote) and _is_plain(quote):
            row = (entry.time, quote.symbol, quote.bid_e9, quote.ask_e9, None)
        for column, value in zip(self._columns(), row, strict=True):
            column.append(value)

    def add_quote(self, time: int, symbol: str, bid_e9: int, ask_e9: int) -> None:
        for column, value in zip(self._columns(), (time, symbol, bid_e9, ask_e9, None), strict=True):
            column.append(value)

    def extend(self, other: "Rows", start: int, end: int) -> None:
        for mine, theirs in zip(self._columns(), other._columns(), strict=True):
            mine.extend(theirs[start:end])

    def batch(self, order: Sequence[int]) -> Batch:
        """The rows with these indexes, in this order."""
        entries = list(map(self.entries.__getitem__, order))
        slots = list(compress(range(len(order)), entries))
        if slots:
            order = [row for row, entry in zip(order, entries, strict=True) if entry is None]
        times, symbols, bids, asks = (list(map(column.__getitem__, order)) for column in self._columns()[:-1])
        return Batch(times, times.copy(), symbols, bids, asks, list(filter(None, entries)), slots)

    def _columns(self) -> tuple[list[Any], ...]:
        return self.times, self.symbols, self.bids_e9, self.asks_e9, self.entries


def _is_plain(quote: Quote) -> bool:
    return quote.time is not None and quote.last_e9 is None and not quote.bids and not quote.asks
