"""Ticks as JSON objects or arrays, in a list or one after another, and OANDA's price stream."""

from collections.abc import Generator, Iterator
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial
from itertools import islice, zip_longest
from typing import Any

from schemas.errors import BadInput
from streams.files.sources import Source
from streams.files.text import BadLine
from streams.files.ticks.json_values import json_records
from streams.files.ticks.layout import BLOCK_ROWS, HEAD_ROWS, Bars, Block, Layout, Table
from streams.files.ticks.names import is_header, named_layout
from streams.files.ticks.options import TickOptions
from streams.files.ticks.prices import is_price
from streams.files.ticks.shapes import is_row, shaped_layout
from streams.files.ticks.times import is_time

Record = dict[str, Any] | list[Any]

_TICK_TYPES = ("price", "heartbeat", "tick")
_SYMBOL_NAMES = ("symbol", "instrument", "ticker", "pair")


def holds_ticks(source: Source, options: TickOptions) -> bool:
    """Whether JSON is ticks. Inputs have a `type` of their own, and whatever is in doubt is taken for them."""
    with suppress(BadLine), source.text() as text:
        for _, value in islice(json_records(text), 1):
            first = next(iter(_unwrapped(value)), None)
            if isinstance(first, list):
                return True
            if isinstance(first, dict):
                kind = next((str(each).lower() for name, each in first.items() if name.strip().lower() == "type"), None)
                return _is_tick(_flat(first), source, options) if kind is None else kind in _TICK_TYPES
        text.seek(0)
        return text.read(64).split() in (["[]"], ["[", "]"])
    return False


def _is_tick(record: dict[str, Any], source: Source, options: TickOptions) -> bool:
    """One whose names are not known counts too, so that the error can name the flag."""
    if options.hints.columns or "heartbeat" in record:
        return True
    texts = [value for value in record.values() if isinstance(value, str)]
    if is_header(list(record), sides=1):
        return not source.may_be_note or any(map(is_price, texts))
    prices = sum("." in text and is_price(text) and not is_time(text) for text in texts)
    return prices > 1 and any(map(is_time, texts)) and "account" not in map(str.lower, record)


def json_table(source: Source, options: TickOptions) -> Table | None:
    """None if it holds no tick."""
    with closing(_records(source)) as records:
        first = [record for _, record in islice(records, HEAD_ROWS)]
    if not first:
        return None
    if isinstance(first[0], dict):
        names = list(dict.fromkeys(name for record in first if isinstance(record, dict) for name in record))
        head = [[_text(record.get(name)) for name in names] for record in first if isinstance(record, dict)]
        layout = named_layout("JSON", names, source.path, options.hints.columns)
        if "closeoutBid" in names:
            layout = replace(layout, name="OANDA's stream, its best tradeable prices")
    else:
        head = [list(map(_text, record)) for record in first if isinstance(record, list)]
        if is_header(head[0], sides=1):
            raise BadInput("has names in its first array; write each tick as an object, or leave that array out")
        if not is_row(head[0], source.path, options, prices=1):
            raise BadInput("its arrays do not start with a time and prices; --tick-columns can name their items")
        layout = shaped_layout("JSON arrays", head, source.path, options, None)
    return Table(layout, head, partial(_blocks, source, layout, len(head[0])))


def _blocks(source: Source, layout: Layout, width: int) -> Iterator[Block]:
    records = _records(source)
    while block := list(islice(records, BLOCK_ROWS)):
        rows: list[Any] = [record for _, record in block]
        for line, record in block:
            if isinstance(record, dict) != bool(layout.header) or (not layout.header and len(record) != width):
                raise BadLine(line, f"is not a tick like the first: {str(record)[:80]}")
        if layout.header:
            cells = {role: [_text(row.get(layout.header[at])) for row in rows] for role, at in layout.columns.items()}
        else:
            cells = {role: [_text(row[at]) for row in rows] for role, at in layout.columns.items()}
        yield [line for line, _ in block], cells


def _records(source: Source) -> Generator[tuple[int, Record], None, None]:
    with source.text() as text:
        for line, value in json_records(text):
            for record in _unwrapped(value):
                if isinstance(record, list):
                    yield line, record
                elif not isinstance(record, dict) or str(record.get("type", "tick")).lower() not in _TICK_TYPES:
                    raise BadLine(line, f"is not a tick: {str(record)[:80]}")
                elif not _is_passed_over(record):
                    yield line, _flat(record)


def _unwrapped(value: Any) -> list[Any]:
    """An answer from a vendor's API holds its ticks under one name, and a data frame may be written by column."""
    if not isinstance(value, dict):
        return [value]
    if "candles" in value:
        raise Bars
    for name in ("tick", "ticks", "prices", "quotes", "data", "results"):
        if isinstance(inner := value.get(name), dict | list):
            return [_named(each, value) for each in (inner if isinstance(inner, list) else [inner])]
    if all(isinstance(each, dict | list) for each in value.values()) and is_header(list(value), sides=2):
        columns = [each.values() if isinstance(each, dict) else each for each in value.values()]
        return [dict(zip(value, row, strict=True)) for row in zip_longest(*columns)]
    return [value]


def _named(record: Any, wrapper: dict[str, Any]) -> Any:
    """With what its wrapper says of all ticks: the names of their items, and their symbol."""
    names = wrapper.get("columns")
    if isinstance(record, list) and isinstance(names, list) and len(names) == len(record):
        record = dict(zip(map(str, names), record, strict=True))
    if isinstance(record, dict):
        for name in _SYMBOL_NAMES:
            if isinstance(wrapper.get(name), str) and not any(each.lower() in _SYMBOL_NAMES for each in record):
                record[name] = wrapper[name]
    return record


def _is_passed_over(record: dict[str, Any]) -> bool:
    """OANDA's heartbeats, and its prices while an instrument cannot be dealt."""
    is_halted = record.get("tradeable") is False or record.get("status") in ("non-tradeable", "halted", "invalid")
    is_empty = record.get("bids") == [] or record.get("asks") == []
    return record.get("type") == "HEARTBEAT" or "heartbeat" in record or is_halted or (is_empty and "bid" not in record)


def _flat(record: dict[str, Any]) -> dict[str, Any]:
    """The best of each side's levels, which come first. Their sizes are not lots, so depth is left out."""
    for side in ("bid", "ask"):
        match record.get(side + "s"):
            case [{"price": price}, *_] | [[price, *_], *_]:
                record.setdefault(side, price)
    return record


def _text(value: Any) -> str:
    return value.strip() if isinstance(value, str) else "" if value is None else repr(value)[:80]
