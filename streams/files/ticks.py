"""Reads a text file of ticks, a block of rows at a time, as columns."""

from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import TypeVar

from schemas.errors import BadInput
from schemas.inputs import Quote
from schemas.journal import Entry
from streams.files.rows import Rows
from streams.files.sources import Source
from streams.files.text import BadLine, blocks
from streams.files.tick_layout import HEAD_LINES, Layout, find_layout, split
from streams.files.tick_options import TickOptions
from streams.files.tick_prices import price_table
from streams.files.tick_symbols import Symbols
from streams.files.tick_times import Moments, ReadTimes, day_comes_first, since_midnight

T = TypeVar("T")

Cells = dict[str, list[str]]  # A block's columns, by role.


def read_ticks(source: Source, options: TickOptions) -> Iterator[Rows]:
    """Raises BadLine at the first row that is not a tick."""
    with source.text() as text:
        _, head = next(blocks(text))
    if "\0" in head:
        raise BadInput("is not text; ticks are read from CSV, alone or in a .zip or .gz, and from .bi5")
    layout = find_layout(head.split("\n")[:HEAD_LINES], source.path, options)
    reader = _Reader(source, layout, options)
    for lines, cells in _tables(source, layout):
        yield reader.rows(lines, cells)


class _Reader:
    def __init__(self, source: Source, layout: Layout, options: TickOptions) -> None:
        self._layout = layout
        self._prices = price_table(layout.decimal_mark, stated=options.hints.decimal_mark is not None)
        self._symbols = Symbols(options.symbols)
        self._read_times = _time_reader(source, layout, options)
        self._symbol = self._symbols[source.symbol] if source.symbol else None
        if self._symbol is None and "symbol" not in layout.columns:
            self._symbol = self._symbols.in_path(source.path)
        self._renamed: str | None = None
        self._latest: dict[str, tuple[str, str]] = {}

    def rows(self, lines: Sequence[int], cells: Cells) -> Rows:
        symbols = [self._symbol] * len(lines) if self._symbol else []
        if "symbol" in cells:
            written = _column("symbol", self._read_symbols, cells["symbol"], lines)
            symbols = symbols or written
        cells["symbol"] = symbols
        if self._layout.empty_repeats:
            lines, cells = self._repeat_unchanged(lines, cells)
        if not lines:
            return Rows()
        times = (
            list(map(" ".join, zip(cells["date"], cells["time"], strict=True))) if "date" in cells else cells["time"]
        )
        rows = Rows(
            _column("time", self._read_times, times, lines),
            cells["symbol"],
            _column("bid", self._read_prices, cells["bid"], lines),
            _column("ask", self._read_prices, cells["ask"], lines),
            [None] * len(lines),
        )
        if any(cells.get("last", ())):
            _add_lasts(rows, _column("last", self._read_prices, [text or "0" for text in cells["last"]], lines))
        return rows

    def _read_prices(self, texts: list[str]) -> list[int]:
        return list(map(self._prices.__getitem__, texts))

    def _read_symbols(self, texts: list[str]) -> list[str]:
        symbols = list(map(self._symbols.__getitem__, texts))
        if self._symbol:
            self._renamed = self._renamed or symbols[0]
            if symbols.count(self._renamed) < len(symbols):
                raise BadInput(f"the file has more than one, so {self._symbol}= cannot stand for them")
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


def _time_reader(source: Source, layout: Layout, options: TickOptions) -> ReadTimes:
    zone = layout.zone or options.tick_zone or layout.usual_zone or options.server_zone
    if layout.day:
        return since_midnight(layout.day, zone)
    dates = chain.from_iterable(cells.get("date", cells["time"]) for _, cells in _tables(source, layout))
    return Moments(zone, options.hints.day_first, lambda: day_comes_first(dates), "give --tick-dates dmy or mdy")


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


def _tables(source: Source, layout: Layout) -> Iterator[tuple[Sequence[int], Cells]]:
    """Each block's line numbers and cells."""
    with source.text() as text:
        for first_line, block in blocks(text):
            if (titles := layout.first_line - first_line) > 0:
                first_line, block = layout.first_line, block.split("\n", titles)[-1]
            if block:
                yield _regular_table(first_line, block, layout) or _any_table(first_line, block, layout)


def _regular_table(first_line: int, block: str, layout: Layout) -> tuple[Sequence[int], Cells] | None:
    """The fast way, for a block in which every line is a full row with no quotes or padding."""
    delimiter, stride, count = layout.delimiter, layout.width + 1, block.count("\n")
    if delimiter == " " or '"' in block or "#" in block:
        return None
    # Each line end becomes a cell, so that one split cuts the block and shows whether all rows have the same width.
    joined = block.replace("\n", f"{delimiter}\n{delimiter}")
    cells = joined.split(delimiter)
    if len(cells) != stride * count + 1 or cells[layout.width :: stride].count("\n") != count:
        return None
    columns = {role: cells[at:-1:stride] for role, at in layout.columns.items()}
    is_padded = " " in block and (block[0] == " " or f" {delimiter}" in joined or f"{delimiter} " in joined)
    if is_padded or "" in columns["time"] or (layout.header and layout.header[layout.columns["bid"]] in block):
        return None
    return range(first_line, first_line + count), columns


def _any_table(first_line: int, block: str, layout: Layout) -> tuple[Sequence[int], Cells]:
    """Passes over blank rows, comments, and the header where files were joined."""
    lines, rows = [], []
    last_needed = max(at for role, at in layout.columns.items() if role != "last")
    for number, line in enumerate(block.removesuffix("\x1a\n").split("\n"), first_line):
        try:
            cells = [] if line.startswith("#") else split(line, layout.delimiter)
        except BadInput as error:
            raise BadLine(number, error) from None
        if not cells or tuple(cells) == layout.header:
            continue
        if len(cells) > layout.width or (len(cells) <= last_needed and not layout.empty_repeats):
            raise BadLine(number, f"has {len(cells)} cells where the file's rows have {layout.width}: {line[:80]!r}")
        lines.append(number)
        rows.append(cells + [""] * (layout.width - len(cells)))
    return lines, {role: [row[at] for row in rows] for role, at in layout.columns.items()}
