"""Turns a table of text cells into quotes, a block of rows at a time, as columns."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import starmap
from typing import TypeVar

from schemas.errors import BadInput
from schemas.inputs import Quote
from schemas.journal import Entry
from streams.files.rows import Rows
from streams.files.sources import Source
from streams.files.text import BadLine
from streams.files.ticks.clock import clock_of
from streams.files.ticks.layout import SIDES, Cells, Layout, Table, Ticks
from streams.files.ticks.options import TickOptions
from streams.files.ticks.prices import decimal_mark, is_whole, price_table
from streams.files.ticks.sides import ABSENT
from streams.files.ticks.symbols import Symbols, is_beyond_any_price
from streams.files.ticks.times import ReadTimes, is_time

T = TypeVar("T")


def table_ticks(table: Table, source: Source, options: TickOptions) -> Ticks:
    """Reading the rows raises BadLine at the first that is not a tick."""
    table = replace(table, layout=_without_needless_columns(table))
    layout, hints = table.layout, options.hints
    written = layout.cells(table.head, *SIDES)
    mark = decimal_mark(written, hints.decimal_mark, table.delimiter)
    digits = hints.digits if all(map(is_whole, written)) else None
    clock = clock_of(table, source.path, options)
    reader = _Reader(source, layout, options, clock.read, price_table(mark, hints.decimal_mark is not None, digits))
    if written and digits is None and all(map(is_whole, written)):
        symbol = reader.symbol or "".join(layout.cells(table.head[:1], "symbol"))
        if is_beyond_any_price(symbol, int(written[0][:20])):
            raise BadInput(f"{written[0][:20]} looks like points of {symbol[:40]}; give --tick-digits (0 if it is not)")
    scale = f"prices as written{', with a decimal comma' * (mark == ',')}"
    if digits is not None:
        scale = f"prices divided by {10**digits:,} (--tick-digits)"
    roles = sorted(layout.columns, key=layout.columns.__getitem__)
    columns = ", ".join(f"{role} from {layout.label(role)}" for role in roles)
    sides = [side for side in SIDES if side in layout.columns]
    return Ticks(
        starmap(reader.rows, table.blocks()),
        f"{layout.name}: {columns}; {clock.words}; {scale}",
        frozenset(hints.given().keys() - ({"digits"} if digits is None else set())),
        reader.symbol,
        sides[0] if len(sides) == 1 else None,
    )


def _without_needless_columns(table: Table) -> Layout:
    """A date beside a time that has its own, and a last price beside one side alone."""
    layout = table.layout
    first = "".join(layout.cells(table.head[:1], "time"))
    needless = {"date": is_time(first) and len(first) > len("HHMMSSmmm"), "last": not layout.columns.keys() >= {*SIDES}}
    return replace(layout, columns={role: at for role, at in layout.columns.items() if not needless.get(role)})


class _Reader:
    def __init__(
        self, source: Source, layout: Layout, options: TickOptions, read_times: ReadTimes, prices: Mapping[str, int]
    ) -> None:
        self._layout, self._read_times, self._prices = layout, read_times, prices
        self._symbols = Symbols(options.symbols)
        self.symbol = self._symbols[source.symbol] if source.symbol else None
        if self.symbol is None and "symbol" not in layout.columns:
            self.symbol = self._symbols.in_path(source.path)
        self._renamed: str | None = None
        self._latest: dict[str, tuple[str, str]] = {}

    def rows(self, lines: Sequence[int], block: Cells) -> Rows:
        if not lines:
            return Rows()
        cells = {role: block[role] for role in self._layout.columns}
        symbols = [self.symbol] * len(lines) if self.symbol else []
        if "symbol" in cells:
            written = _column("symbol", self._read_symbols, cells["symbol"], lines)
            symbols = symbols or written
        cells["symbol"] = symbols
        if self._layout.empty_repeats and "bid" in cells and "ask" in cells:
            lines, cells = self._repeat_unchanged(lines, cells)
        times = (
            list(map(" ".join, zip(cells["date"], cells["time"], strict=True))) if "date" in cells else cells["time"]
        )
        if not times:
            return Rows()
        times_us = _column("time", self._read_times, times, lines)
        bids, asks = (
            _column(side, self._read_prices, cells[side], lines) if side in cells else [ABSENT] * len(lines)
            for side in SIDES
        )
        rows = Rows(times_us, cells["symbol"], bids, asks, [None] * len(lines))
        if any(cells.get("last", ())):
            _add_lasts(rows, _column("last", self._read_prices, [text or "0" for text in cells["last"]], lines))
        return rows

    def _read_prices(self, texts: list[str]) -> list[int]:
        return list(map(self._prices.__getitem__, texts))

    def _read_symbols(self, texts: list[str]) -> list[str]:
        symbols = list(map(self._symbols.__getitem__, texts))
        if self.symbol:
            self._renamed = self._renamed or symbols[0]
            if symbols.count(self._renamed) < len(symbols):
                raise BadInput(f"the file has more than one, so {self.symbol}= cannot stand for them")
        return symbols

    def _repeat_unchanged(self, lines: Sequence[int], cells: Cells) -> tuple[Sequence[int], Cells]:
        """Fills in empty prices. Rows from before both sides are known are not quotes yet."""
        bids, asks = cells["bid"], cells["ask"]
        for at, symbol in enumerate(cells["symbol"]):
            bid, ask = self._latest.get(symbol, ("", ""))
            bids[at], asks[at] = self._latest[symbol] = bids[at] or bid, asks[at] or ask
        if all(bids) and all(asks):
            return lines, cells
        kept = [at for at in range(len(lines)) if bids[at] and asks[at]]
        return [lines[at] for at in kept], {role: [texts[at] for at in kept] for role, texts in cells.items()}


def _add_lasts(rows: Rows, lasts_e9: list[int]) -> None:
    for at, (time, last) in enumerate(zip(rows.times, lasts_e9, strict=True)):
        if last:
            bid, ask = rows.bids_e9[at], rows.asks_e9[at]
            rows.entries[at] = Entry(
                time, Quote(time=time, symbol=rows.symbols[at], bid_e9=bid, ask_e9=ask, last_e9=last)
            )


def _column(role: str, read: Callable[[list[str]], list[T]], texts: list[str], lines: Sequence[int]) -> list[T]:
    """Reads the whole column at once, and only after a failure looks for the line."""
    try:
        return read(texts)
    except BadLine:
        raise
    except BadInput:
        for line, text in zip(lines, texts, strict=True):
            try:
                read([text])
            except BadInput as error:
                raise BadLine(line, f"{role}: {str(error).removeprefix(role + ': ') if text else 'is empty'}") from None
        raise
