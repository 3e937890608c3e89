"""Prints rows as a table, as CSV or as JSON Lines, with values spelt as in the log."""

import argparse
import csv
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from datetime import UTC, date, datetime
from decimal import Decimal
from itertools import chain, islice
from typing import Any, TextIO

from schemas.times import time_text, to_us

FORMATS = ("table", "csv", "json")
WIDTH_SAMPLE_ROWS = 1000

# ClickHouse has no type for a ticket, and an old server none for a flag, so these are known by their names.
_TICKETS = re.compile(r"(.*[_.])?tickets?|replaces")
_FLAGS = ("blocked", "archived", "swap_free")
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f]")

Row = Sequence[Any]


def add_format(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--format", choices=FORMATS, default="table", help="json is JSON Lines (default table)")


def write_rows(names: Sequence[str], rows: Iterable[Row], form: str, out: TextIO) -> None:
    """Takes values as `Store.query` gives them, in constant memory."""
    {"table": _write_table, "csv": _write_csv, "json": _write_json}[form](names, iter(rows), out)


def json_value(name: str, value: Any) -> Any:
    """A value of the column `name`, as the JSON log would hold it."""
    match value:
        case None | str() | bool():
            return value
        case int():
            if name in _FLAGS and value in (0, 1):
                return bool(value)
            return str(value) if _TICKETS.fullmatch(name) else value
        case Decimal():
            whole, _, fraction = f"{value:f}".partition(".")
            fraction = fraction.rstrip("0").ljust(2 if name == "margin_level" else 0, "0")
            return f"{whole}.{fraction}" if fraction else whole
        case datetime():
            return time_text(to_us(value if value.tzinfo else value.replace(tzinfo=UTC)))
        case date():
            return value.isoformat()
        case float():
            return value if math.isfinite(value) else str(value)
        case bytes():
            return value.hex()
        case list() | tuple():
            return [json_value(name, each) for each in value]
        case dict():
            return {str(json_value("", key)): json_value(name, each) for key, each in value.items()}
    return str(value)


def csv_cell(name: str, value: Any) -> str:
    """Text that a spreadsheet would take for a formula gets a leading apostrophe. Numbers never do."""
    is_formula = isinstance(value, str) and (value.startswith(_FORMULA_STARTS) or value.lstrip().startswith("="))
    return f"'{value}" if is_formula else _text(name, value)


def printable(text: str) -> str:
    """A client's text must not steer the terminal."""
    return _CONTROL.sub(lambda match: repr(match[0])[1:-1], text)


def _text(name: str, value: Any) -> str:
    spelt = json_value(name, value)
    return "" if spelt is None else spelt if isinstance(spelt, str) else json.dumps(spelt, ensure_ascii=False)


def _write_json(names: Sequence[str], rows: Iterator[Row], out: TextIO) -> None:
    for row in rows:
        out.write(json.dumps(dict(zip(names, map(json_value, names, row), strict=True))) + "\n")


def _write_csv(names: Sequence[str], rows: Iterator[Row], out: TextIO) -> None:
    writer = csv.writer(out)
    writer.writerow(csv_cell("", name) for name in names)
    writer.writerows(map(csv_cell, names, row) for row in rows)


def _write_table(names: Sequence[str], rows: Iterator[Row], out: TextIO) -> None:
    """The first rows decide the widths, and which columns are numbers and so go to the right."""
    sample = list(islice(rows, WIDTH_SAMPLE_ROWS))
    header = _table_cells(names, names)
    widths = [max(map(len, column)) for column in zip(header, *(_table_cells(names, r) for r in sample), strict=True)]
    numeric = [any(isinstance(row[at], int | float | Decimal) for row in sample) for at in range(len(names))]
    body = (_table_cells(names, row) for row in chain(sample, rows))
    for cells in chain([header, ["-" * width for width in widths]], body):
        padded = (c.rjust(w) if right else c.ljust(w) for c, w, right in zip(cells, widths, numeric, strict=True))
        out.write("  ".join(padded).rstrip() + "\n")


def _table_cells(names: Sequence[str], row: Row) -> list[str]:
    return list(map(printable, map(_text, names, row)))
