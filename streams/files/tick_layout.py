"""Works out from a tick file's first lines what its columns are. Where they leave a doubt, it says so."""

import csv
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, date, timedelta, timezone, tzinfo
from pathlib import Path

from schemas.errors import BadInput
from streams.files.text import BadLine
from streams.files.tick_options import TickOptions, parse_tick_zone
from streams.files.tick_prices import decimal_mark, is_price, price_table
from streams.files.tick_times import is_milliseconds, is_time, lean_day

HEAD_LINES = 500
MAX_TITLE_LINES = 50

_DELIMITERS = "\t;,| "
_UTC_MINUS_5 = timezone(timedelta(hours=-5))
_DUKASCOPY = ["time", "ask", "bid", "askvolume", "bidvolume"]
_HISTDATA_TIME = re.compile(r"\d{8} \d{9}")
_TRUEFX_TIME = re.compile(r"\d{8} \d\d:\d\d:\d\d[.,]\d{3}")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")
_ZONE_IN_NAME = re.compile(r"(?:utc|gmt)(?: ?[+-][\d:]+)?|(?<=[(\[])[^()\[\]]{1,40}(?=[)\]])", re.IGNORECASE)
_PRICE_NAME = r"(?:best|rate|price|quote)?(?:{})(?:price|px|rate|quote)?(?:0*1?)"
_ROLES = {
    "bid": re.compile(_PRICE_NAME.format("bid")),
    "ask": re.compile(_PRICE_NAME.format("ask|offer")),
    "last": re.compile(r"last(?:price|px)?"),
    "symbol": re.compile(r"symbol(?:name)?|sym|instrument|ticker|pair|(?:currency|ccy)pair"),
    "date": re.compile(r"(?:utc|gmt|local|trade|quote)?(?:date|day)(?:utc|gmt)?"),
    "time": re.compile(
        r".*time(?:stamp)?(?:utc|gmt|local|msc|[mun]?s)?\d*|(?:utc|gmt)\d*|ts(?:event|recv)?|epoch|unix"
    ),
}


@dataclass(frozen=True, slots=True)
class Layout:
    delimiter: str
    first_line: int  # Where the rows start.
    width: int  # Cells in a row.
    columns: dict[str, int]  # By role: time, bid and ask, and perhaps date, symbol and last.
    header: tuple[str, ...] = ()
    zone: tzinfo | None = None  # Fixed by the layout.
    usual_zone: tzinfo | None = None  # The vendor's default, which --tick-timezone overrides.
    day: date | None = None  # Set where times are milliseconds into this day.
    decimal_mark: str = "."
    empty_repeats: bool = False  # Whether an empty bid or ask means that it has not changed.


def split(line: str, delimiter: str) -> list[str]:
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


def find_layout(lines: Sequence[str], path: Path, options: TickOptions) -> Layout:
    """`lines` are the file's first ones, blank ones included."""
    layout = _by_header(lines) or _by_shape(lines, path, options)
    rows = [split(line, layout.delimiter) for line in lines[layout.first_line - 1 :] if not line.startswith("#")]
    rows = [row for row in rows if len(row) > max(layout.columns["bid"], layout.columns["ask"])]
    prices = [row[layout.columns[side]] for row in rows for side in ("bid", "ask")]
    mark = decimal_mark(prices, layout.delimiter) or options.hints.decimal_mark
    if mark is None:
        raise BadInput(f"cannot tell decimals from thousands in {prices[0]!r}; give --tick-decimal comma or point")
    layout = replace(layout, decimal_mark=mark)
    if not layout.header and not options.hints.columns:
        _check_sides(layout, rows)
    return _with_time_columns(layout, rows, path)


def _by_header(lines: Sequence[str]) -> Layout | None:
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        for delimiter in _DELIMITERS:
            names = split(line.removeprefix("#"), delimiter)
            # Between spaces, only bare names tell a header from a title that mentions them.
            if delimiter == " " and (len(names) > 8 or not all(re.fullmatch(r"<?\w+>?", name) for name in names)):
                continue
            if columns := _roles(names, number):
                return Layout(
                    delimiter,
                    number + 1,
                    len(names),
                    columns,
                    header=tuple(names),
                    zone=_zone_in(names[columns["time"]]),
                    usual_zone=UTC if list(map(_bare, names)) == _DUKASCOPY else None,
                    empty_repeats=names[columns["bid"]].startswith("<") or "flags" in map(_bare, names),
                )
    return None


def _roles(names: Sequence[str], line: int) -> dict[str, int] | None:
    bare = list(map(_bare, names))
    found = {role: [at for at, name in enumerate(bare) if form.fullmatch(name)] for role, form in _ROLES.items()}
    if not found["time"]:
        found["time"], found["date"] = found["date"], []
    if not (found["time"] and found["bid"] and found["ask"]):
        return None
    for role in ("bid", "ask", "symbol"):
        if len(found[role]) > 1:
            raise BadLine(line, f"more than one column could be the {role}: {[names[at] for at in found[role]]}")
    # MetaTrader's Python interface gives whole seconds beside the exact time.
    found["time"].sort(key=lambda at: bare[at] != "timemsc")
    return {role: places[0] for role, places in found.items() if places}


def _bare(name: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^][]*\]|[\W_]", "", name[:100].lower())


def _zone_in(name: str) -> tzinfo | None:
    for written in _ZONE_IN_NAME.findall(name):
        for spelling in (written, written.upper()):
            with suppress(BadInput):
                return parse_tick_zone(spelling)
    return None


def _by_shape(lines: Sequence[str], path: Path, options: TickOptions) -> Layout:
    day = lean_day(path)
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        for delimiter in "" if line.startswith("#") else _DELIMITERS:
            cells = split(line, delimiter)
            if layout := _shape(cells, delimiter, number, day, options.hints.columns):
                _check_titles(lines[: number - 1], layout, named=options.hints.columns is not None)
                return layout
    raise BadInput(
        "is neither JSON Lines nor ticks: no header names a time, a bid and an ask, and no row starts with them; "
        "--tick-columns can name the columns"
    )


def _shape(cells: list[str], delimiter: str, line: int, day: date | None, names: Sequence[str] | None) -> Layout | None:
    """The layout of which this could be the first row."""
    if day and len(cells) >= 3 and is_milliseconds(cells[0]) and all(map(is_price, cells[1:3])):
        return Layout(delimiter, line, len(cells), {"time": 0, "bid": 1, "ask": 2})
    start = next((at for at, cell in enumerate(cells[:2]) if is_time(cell)), None)
    columns = None
    if start is not None:
        has_date = any(map(_TIME_OF_DAY.fullmatch, cells[start + 1 : start + 2]))
        order = ["symbol"] * start + ["date"] * has_date + ["time", "bid", "ask"]
        columns = {role: at for at, role in enumerate(order) if role != "symbol" or not is_price(cells[0] or "0")}
    zone = None
    if start == 0 and len(cells) == 4 and _HISTDATA_TIME.fullmatch(cells[0]):
        zone = _UTC_MINUS_5
    elif start == 1 and len(cells) == 4 and "/" in cells[0] and _TRUEFX_TIME.fullmatch(cells[1]):
        zone = UTC
    elif names and not (columns := _roles(names, line)):
        raise BadInput("--tick-columns must name a time, a bid and an ask, such as time,ask,bid")
    if columns and max(columns.values()) < len(cells):
        when, bid, ask = (cells[columns.get(role, columns["time"])] for role in ("date", "bid", "ask"))
        if is_time(when) and is_price(bid) and is_price(ask):
            return Layout(delimiter, line, len(cells), columns, zone=zone)
    return None


def _check_titles(lines: Sequence[str], layout: Layout, named: bool) -> None:
    """What is skipped as a title must be neither a damaged row nor a header that says something else."""
    for number, line in enumerate(lines, 1):
        cells = [] if line.startswith("#") else list(filter(None, split(line, layout.delimiter)))
        if sum(is_price(cell) or is_time(cell) for cell in cells) > 1:
            raise BadLine(number, f"{line[:80]!r} is not a time, a bid and an ask, as the next rows are")
        if len(cells) == layout.width and not named:
            raise BadLine(number, "the header does not name a time, a bid and an ask; --tick-columns can name them")


def _check_sides(layout: Layout, rows: list[list[str]]) -> None:
    """Without a header the bid is taken to come first, which the prices must bear out."""
    prices, at = price_table(layout.decimal_mark, stated=False), layout.columns["bid"]
    pairs, extras = [], []
    for row in rows:
        with suppress(BadInput):  # It is reported when the row is read.
            bid, ask = prices[row[at]], prices[row[at + 1]]
            pairs.append((bid, ask))
            extras.append(any(abs(prices[cell] - bid) * 100 < bid for cell in row[at + 2 :] if is_price(cell)))
    is_vendors = layout.zone is not None or (bool(rows) and is_milliseconds(rows[0][0]) and at == 1)
    crossed = not is_vendors and sum(bid > ask for bid, ask in pairs) > sum(bid < ask for bid, ask in pairs)
    unrelated = sum(max(pair) > 10 * min(pair) > 0 for pair in pairs) * 2 > len(pairs)
    if crossed or unrelated or (len(extras) > 1 and all(extras)):
        raise BadLine(
            layout.first_line,
            "cannot tell which columns are the bid and the ask; add a header, or give --tick-columns such as "
            "time,ask,bid",
        )


def _with_time_columns(layout: Layout, rows: list[list[str]], path: Path) -> Layout:
    at = layout.columns["time"]
    first = next((row[at] for row in rows if len(row) > at), "")
    if (day := lean_day(path)) and is_milliseconds(first):
        folders = [part.lower() for part in path.parts[-6:]]
        zone = _UTC_MINUS_5 if "fxcm" in folders else UTC if "oanda" in folders else None
        return replace(layout, day=day, zone=zone, usual_zone=UTC)
    if "date" in layout.columns and is_time(first) and len(first) > len("HHMMSSmmm"):
        return replace(layout, columns={role: at for role, at in layout.columns.items() if role != "date"})
    return layout
