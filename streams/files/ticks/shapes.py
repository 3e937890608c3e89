"""Works out the columns of a file without a header from what its cells look like."""

import re
from datetime import UTC, timedelta, timezone, tzinfo
from pathlib import Path

from schemas.errors import BadInput
from schemas.times import SECOND_US
from streams.files.ticks.layout import Bars, Head, Layout
from streams.files.ticks.lean import is_milliseconds, lean_day
from streams.files.ticks.names import side_in, stated_columns
from streams.files.ticks.numbers import Numbers
from streams.files.ticks.options import TickOptions
from streams.files.ticks.prices import decimal_mark, is_price
from streams.files.ticks.symbols import Symbols
from streams.files.ticks.times import is_time, unix_time

_UTC_MINUS_5 = timezone(timedelta(hours=-5))
_HISTDATA_TIME = re.compile(r"\d{8} \d{9}")
_NINJATRADER_TIME = re.compile(r"\d{8} \d{6}( \d{7})?")
_TRUEFX_TIME = re.compile(r"\d{8} \d\d:\d\d:\d\d[.,]\d{3}")
_TIME_OF_DAY = re.compile(r"\d\d?:\d\d.*")
_COMPACT_DATE_AND_TIME = re.compile(r"(?:19|20)\d{6} (?:[01]\d|2[0-3])[0-5]\d[0-5]\d(?:\d{3})?")
_DARWINEX_NAME = re.compile(r".+_(?:BID|ASK)_\d{4}-\d\d-\d\d_\d\d\.log")
_YEAR_2000_US = 946_684_800 * SECOND_US
_FIXED_WIDTHS = {"Lean": 2, "HistData": 3, "TrueFX": 2}  # With this many numbers, the bid is known to come first.
_MAX_LEADING_CELLS = 3
_JUDGED_ROWS = 100


def is_row(cells: list[str], path: Path, options: TickOptions, prices: int) -> bool:
    """Whether it could be the first row: a time, and then that many prices."""
    if not options.hints.columns:
        when = _when(cells, path)
        return bool(when) and len(_number_places(cells, when["time"], options)) >= prices
    columns = stated_columns(options.hints.columns, path)
    if max(columns.values()) >= len(cells):
        return False
    start = cells[columns.get("date", columns["time"])]
    has_prices = all(is_price(cells[columns[side]]) for side in ("bid", "ask") if side in columns)
    return has_prices and (is_time(start) or bool(lean_day(path) and is_milliseconds(start)))


def shaped_layout(form: str, head: Head, path: Path, options: TickOptions, delimiter: str | None) -> Layout:
    """The first row is one that `is_row`. Raises BadInput unless the rows leave no doubt."""
    first = head[0]
    columns = stated_columns(options.hints.columns, path) if options.hints.columns else _when(first, path)
    vendor, zone = _vendor(first, columns["time"], path, options, delimiter)
    if not options.hints.columns:
        _check_time(first, columns["time"])
        places = _number_places(first, columns["time"], options)
        cells = (row[at] for row in head for at in places[:2] if at < len(row))
        numbers = Numbers(head[:_JUDGED_ROWS], places, decimal_mark(cells, options.hints.decimal_mark, delimiter))
        columns |= _prices(numbers, places, vendor, path)
        columns |= _symbol(head, min(columns.values()), Symbols(options.symbols))
    return Layout(vendor or form, columns, zone=zone)


def _when(cells: list[str], path: Path) -> dict[str, int]:
    """An id ahead of the time may look like a Unix time, or like a date of eight digits."""
    if cells and is_milliseconds(cells[0]) and lean_day(path):
        return {"time": 0}
    times = [at for at, cell in enumerate(cells[: _MAX_LEADING_CELLS + 1]) if is_time(cell)]
    spelt = [at for at in times if not cells[at].replace(".", "", 1).isdecimal()]
    recent = [at for at in times if (unix_time(cells[at]) or 0) >= _YEAR_2000_US]
    if not times:
        return {}
    at = (spelt or recent or times)[0]
    has_date = any(map(_TIME_OF_DAY.fullmatch, cells[at + 1 : at + 2]))
    if has_date or _COMPACT_DATE_AND_TIME.fullmatch(" ".join(cells[at : at + 2])):
        return {"date": at, "time": at + 1}
    return {"time": at}


def _check_time(cells: list[str], at: int) -> None:
    if all((unix_time(cell) or 0) >= _YEAR_2000_US for cell in cells[at : at + 2]):
        raise BadInput("cannot tell the time from an id; add a header, or give --tick-columns such as id,time,bid,ask")


def _number_places(cells: list[str], time_at: int, options: TickOptions) -> list[int]:
    """The numbers that follow the time, or a symbol after it."""
    start = time_at + 1
    if start < len(cells) and not is_price(cells[start]) and Symbols(options.symbols).known(cells[start]):
        start += 1
    places = [at for at in range(start, min(len(cells), start + 20)) if is_price(cells[at])]
    return places if places[:2] == [start, start + 1] else places[:1] if start in places else []


def _vendor(
    cells: list[str], time_at: int, path: Path, options: TickOptions, delimiter: str | None
) -> tuple[str | None, tzinfo | None]:
    time, width = cells[time_at], len(cells)
    if lean_day(path) and is_milliseconds(time):
        return "Lean", None
    if time_at == 0 and ((width == 4 and _HISTDATA_TIME.fullmatch(time)) or path.name.upper().startswith("DAT_NT_")):
        return "HistData", _UTC_MINUS_5
    if time_at == 1 and width == 4 and "/" in cells[0] and _TRUEFX_TIME.fullmatch(time):
        return "TrueFX", UTC
    ninja = _NINJATRADER_TIME.fullmatch(time) if time_at == 0 else None
    if ninja and (ninja[1] or (delimiter == ";" and (side_in(path) or (width == 5 and not options.hints.columns)))):
        return "NinjaTrader", UTC
    is_from_javascript = (time.isdecimal() and len(time) == 13) or time.endswith("Z")
    if time_at == 0 and delimiter is None and width in (3, 5) and is_from_javascript:
        return "JSON arrays", None
    return None, None


def _prices(numbers: Numbers, places: list[int], vendor: str | None, path: Path) -> dict[str, int]:
    if len(places) >= 4 and numbers.are_bars(*places[:4]):
        raise Bars
    has_last = vendor == "NinjaTrader" and len(places) == 4 and numbers.are_alike(*places[:3])
    bid, ask, *others = (places[1:] if has_last else places) + [-1] * (len(places) == 1)
    side = None if has_last else side_in(path)
    if side and (ask < 0 or _DARWINEX_NAME.fullmatch(path.name) or not numbers.are_tight(bid, ask)):
        return {side: places[0]}
    if ask < 0:
        raise BadInput(
            "has one price a row; for bids and asks in two files, put BID and ASK in their names, "
            "or give each --tick-columns such as PATH=time,bid"
        )
    if vendor == "JSON arrays" and not numbers.are_ordered(bid, ask):
        bid, ask, others = ask, bid, []  # as dukascopy-node writes them, with two volumes
    if vendor in _FIXED_WIDTHS and len(places) == _FIXED_WIDTHS[vendor]:
        return {"bid": bid, "ask": ask}
    has_more = not has_last and any(numbers.could_be_price(bid, ask, at) for at in others)
    if has_more or not numbers.are_ordered(bid, ask) or not numbers.are_a_quote(bid, ask):
        raise BadInput(
            "cannot tell which columns are the bid and the ask; add a header, or give --tick-columns such as "
            "time,ask,bid"
        )
    return {"bid": bid, "ask": ask} | ({"last": places[0]} if has_last else {})


def _symbol(head: Head, time_at: int, symbols: Symbols) -> dict[str, int]:
    """A known symbol in any column, or else the text ahead of the time, unless that is an id or a flag."""
    texts = [at for at, cell in enumerate(head[0]) if cell and not is_price(cell) and not is_time(cell)]
    values = {at: [row[at] for row in head if at < len(row)] for at in texts}
    known = [at for at in texts if any(map(symbols.known, set(values[at][:_JUDGED_ROWS])))]
    places = known or [at for at in texts if at < time_at and not _are_ids(values[at]) and len(values[at][0]) > 1]
    if len(places) > 1:
        raise BadInput("cannot tell which column is the symbol; add a header, or give --tick-columns")
    return {"symbol": places[0]} if places else {}


def _are_ids(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(re.search(r"\d", cell) for cell in cells)
