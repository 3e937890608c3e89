"""Text with a tick on each line: finds the delimiter and the first row, and cuts blocks of lines into columns."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

from schemas.errors import BadInput
from streams.files.sources import Source
from streams.files.text import BadLine, blocks
from streams.files.ticks.layout import HEAD_ROWS, Block, Head, Layout, NotTicks, Table
from streams.files.ticks.names import is_header, named_layout
from streams.files.ticks.options import TickOptions
from streams.files.ticks.prices import is_price
from streams.files.ticks.shapes import is_row, shaped_layout
from streams.files.ticks.times import is_time

MAX_TITLE_LINES = 50

_DELIMITERS = "\t;,| "
_WORDS = re.compile(r"time|date|day|ts|utc|gmt|unix|epoch", re.IGNORECASE)  # A header has one of these.


@dataclass(frozen=True, slots=True)
class _Grid:
    delimiter: str
    first_line: int  # Where the rows start.
    width: int  # Cells in a row.
    header: tuple[str, ...] = ()


def text_table(source: Source, options: TickOptions) -> Table:
    with source.text() as text:
        _, block = next(blocks(text))
    if "\0" in block:
        raise NotTicks("is not text; ticks are read from CSV, JSON, Parquet and .bi5, alone or in a .zip or .gz")
    lines = block.split("\n", HEAD_ROWS)[:HEAD_ROWS]
    grid = _find_grid(lines[:MAX_TITLE_LINES], source, options)
    rows = (_split(line, grid.delimiter) for line in lines[grid.first_line - 1 :] if not line.startswith("#"))
    head: Head = [row for row in rows if row and tuple(row) != grid.header]
    if source.may_be_note and not any(_figures(row) > 1 for row in head):
        raise NotTicks("names columns, and has no rows")
    if grid.header:
        layout = named_layout("CSV", grid.header, source.path, options.hints.columns)
    else:
        _check_titles(lines[: grid.first_line - 1], grid, named=options.hints.columns is not None)
        layout = shaped_layout("CSV", head, source.path, options, grid.delimiter)
    titles = lines[: grid.first_line - 1 - bool(grid.header)]
    return Table(layout, head, partial(_blocks, source, grid, layout), grid.delimiter, titles)


def _find_grid(lines: Sequence[str], source: Source, options: TickOptions) -> _Grid:
    """A header goes before a row, and either with two prices before one with one."""
    worded = [line.removeprefix("#") if _WORDS.search(line) else "" for line in lines]
    for prices in (2, 1):
        for number, delimiter, names in _cuts(worded):
            # Between spaces, only bare names tell a header from a title that mentions them.
            is_prose = delimiter == " " and (len(names) > 8 or not all(re.fullmatch(r"<?\w+>?", n) for n in names))
            if not is_prose and is_header(names, prices):
                return _Grid(delimiter, number + 1, len(names), tuple(names))
    for prices in (2, 1):
        for number, delimiter, cells in _cuts(lines):
            if is_row(cells, source.path, options, prices):
                return _Grid(delimiter, number, len(cells))
    is_data = any(len(cells) > 1 and 2 * _figures(cells) > len(cells) for _, _, cells in _cuts(lines))
    if options.hints.columns and is_data:
        raise BadInput(f"no row fits --tick-columns {','.join(options.hints.columns)}")
    raise (BadInput if is_data else NotTicks)(
        "is neither JSON Lines nor ticks: no header names a time, a bid and an ask, and no row starts with them; "
        "--tick-columns can name the columns"
    )


def _cuts(lines: Sequence[str]) -> Iterator[tuple[int, str, list[str]]]:
    """Each line as each delimiter in it would cut it."""
    for number, line in enumerate(lines, 1):
        for delimiter in "" if line.startswith("#") else _DELIMITERS:
            if delimiter in line:
                yield number, delimiter, _split(line, delimiter)


def _figures(cells: Sequence[str]) -> int:
    return sum(is_price(cell) or is_time(cell) for cell in cells)


def _check_titles(lines: Sequence[str], grid: _Grid, named: bool) -> None:
    """What is skipped as a title must be neither a damaged row nor a header that says something else."""
    for number, line in enumerate(lines, 1):
        cells = [] if line.startswith("#") else list(filter(None, _split(line, grid.delimiter)))
        if _figures(cells) > 1:
            raise BadLine(number, f"{line[:80]!r} is not a time, a bid and an ask, as the next rows are")
        if len(cells) == grid.width and not named:
            raise BadLine(number, "the header does not name a time, a bid and an ask; --tick-columns can name them")


def _split(line: str, delimiter: str) -> list[str]:
    """The stripped cells, without the empty ones that spreadsheets leave at the end."""
    if delimiter == " ":
        cells = line.split()
    elif '"' in line:
        try:
            cells = [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
        except csv.Error as error:
            raise BadInput(f"is not CSV: {error}") from None
    else:
        cells = [cell.strip() for cell in line.split(delimiter)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _blocks(source: Source, grid: _Grid, layout: Layout) -> Iterator[Block]:
    with source.text() as text:
        for first_line, block in blocks(text):
            if (titles := grid.first_line - first_line) > 0:
                first_line, block = grid.first_line, block.split("\n", titles)[-1]
            if block:
                yield _regular_block(first_line, block, grid, layout) or _any_block(first_line, block, grid, layout)


def _regular_block(first_line: int, block: str, grid: _Grid, layout: Layout) -> Block | None:
    """The fast way, for a block in which every line is a full row with no quotes or padding."""
    delimiter, stride, count = grid.delimiter, grid.width + 1, block.count("\n")
    if delimiter == " " or '"' in block or "#" in block:
        return None
    # Each line end becomes a cell, so that one split cuts the block and shows whether all rows have the same width.
    joined = block.replace("\n", f"{delimiter}\n{delimiter}")
    cells = joined.split(delimiter)
    if len(cells) != stride * count + 1 or cells[grid.width :: stride].count("\n") != count:
        return None
    columns = {role: cells[at:-1:stride] for role, at in layout.columns.items()}
    is_padded = " " in block and (block[0] == " " or f" {delimiter}" in joined or f"{delimiter} " in joined)
    if is_padded or "" in columns["time"] or (grid.header and grid.header[layout.columns["time"]] in columns["time"]):
        return None
    return range(first_line, first_line + count), columns


def _any_block(first_line: int, block: str, grid: _Grid, layout: Layout) -> Block:
    """Passes over blank rows, comments, and the header where files were joined."""
    lines, rows = [], []
    last_needed = max(at for role, at in layout.columns.items() if role != "last")
    for number, line in enumerate(block.removesuffix("\x1a\n").split("\n"), first_line):
        try:
            cells = [] if line.startswith("#") else _split(line, grid.delimiter)
        except BadInput as error:
            raise BadLine(number, error) from None
        if not cells or tuple(cells) == grid.header:
            continue
        if len(cells) > grid.width or (len(cells) <= last_needed and not layout.empty_repeats):
            raise BadLine(number, f"has {len(cells)} cells where the file's rows have {grid.width}: {line[:80]!r}")
        lines.append(number)
        rows.append(cells + [""] * (grid.width - len(cells)))
    return lines, {role: [row[at] for row in rows] for role, at in layout.columns.items()}
