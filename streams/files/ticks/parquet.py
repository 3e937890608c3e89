"""Ticks in Parquet. Arrow writes each value as text, so a float becomes the shortest decimal that it stands for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

import pyarrow
import pyarrow.parquet
from pyarrow import types

from schemas.errors import BadInput
from streams.files.sources import Source
from streams.files.text import BadLine
from streams.files.ticks.layout import BLOCK_ROWS, HEAD_ROWS, SIDES, Block, Layout, Table
from streams.files.ticks.names import is_header, named_layout
from streams.files.ticks.options import TickOptions

_FLOAT32_DIGITS = 7


def parquet_table(source: Source, options: TickOptions) -> Table:
    with _opened(source) as file:
        schema = file.schema_arrow
    names = list(schema.names)
    stamps = [at for at, field in enumerate(schema) if types.is_timestamp(field.type)]
    if len(stamps) == 1 and not is_header(names, sides=0):
        names[stamps[0]] = "time"  # pandas stores an index without a name of its own
    layout = named_layout("Parquet", names, source.path, options.hints.columns)
    layout = replace(layout, header=tuple(schema.names))
    for side in SIDES:
        if side in layout.columns:
            _check_price_type(schema.field(layout.columns[side]), options)
    blocks = partial(_blocks, source, layout)
    lines, cells = next(blocks(HEAD_ROWS), ((), {}))
    head = [[""] * len(names) for _ in lines]
    for role, texts in cells.items():
        for row, text in zip(head, texts, strict=True):
            row[layout.columns[role]] = text
    return Table(layout, head, blocks)


def _check_price_type(field: Any, options: TickOptions) -> None:
    if types.is_integer(field.type) and options.hints.digits is None:
        raise BadInput(
            f"{field.name!r} holds whole numbers, which may be points; give --tick-digits (0 if they are not)"
        )
    if types.is_float16(field.type) or types.is_fixed_size_binary(field.type) or types.is_nested(field.type):
        raise BadInput(f"{field.name!r} is of the type {field.type}, which is not read as a price")


@contextmanager
def _opened(source: Source) -> Iterator[Any]:
    try:
        with source.open() as stream:
            yield pyarrow.parquet.ParquetFile(stream, pre_buffer=False, page_checksum_verification=True)
    except pyarrow.ArrowException as error:
        raise BadInput(f"cannot be read as Parquet: {str(error)[:300]}") from None


def _blocks(source: Source, layout: Layout, size: int = BLOCK_ROWS) -> Iterator[Block]:
    """Rows are numbered from 1, in place of lines."""
    names = {role: layout.header[at] for role, at in layout.columns.items()}
    if any(layout.header.count(name) > 1 for name in names.values()):
        raise BadInput("has two columns of one name")
    first = 1
    with _opened(source) as file:
        for batch in file.iter_batches(size, columns=list(names.values()), use_threads=False):
            cells = {role: _texts(role, batch.column(name), first) for role, name in names.items()}
            yield range(first, first + len(batch)), cells
            first += len(batch)


def _texts(role: str, column: Any, first_row: int) -> list[str]:
    texts: list[str] = [text or "" for text in column.cast(pyarrow.string()).to_pylist()]
    if not types.is_floating(column.type):
        return texts
    texts = ["" if text == "nan" else f"{Decimal(text):f}" if "e" in text else text for text in texts]
    if types.is_float32(column.type):
        for row, text in enumerate(texts, first_row):
            if role == "time" or len(text.replace(".", "").strip("-0")) > _FLOAT32_DIGITS:
                cause = f"{role}: a 32-bit float cannot hold {text} exactly; store the column as decimal or double"
                raise BadLine(row, cause)
    return texts
