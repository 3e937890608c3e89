"""Writes columns in ClickHouse's Native format, which both engines take.

clickhouse-driver's own writer takes Decimals through text, and visits every null of a wide, sparse row.
Here numbers stay scaled integers, and a column that a kind of record lacks is one run of zeros.
"""

import struct
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, chain
from typing import Any

from schemas.fields import HASH_BYTES

DECIMAL = "Decimal(38, 9)"
HASH = f"FixedString({HASH_BYTES})"
MAX_DECIMAL = 10**38 - 1

_STRUCT_CODES = {"UInt8": "B", "UInt16": "H", "UInt64": "Q", "Int64": "q"}
_ZERO_BYTES = {"UInt8": 1, "UInt16": 2, "UInt64": 8, "Int64": 8, DECIMAL: 16, "String": 1}
_SHORT_LENGTHS = [bytes([length]) for length in range(128)]

Columns = Mapping[str, Sequence[Any]]


@dataclass(slots=True)
class Block:
    """Rows to insert: the name, type and encoded values of each column."""

    rows: int
    columns: list[tuple[str, str, bytes]]

    def insert_sql(self, table: str) -> str:
        return f"INSERT INTO {table} ({', '.join(f'`{name}`' for name, _, _ in self.columns)})"

    def native(self, before_values: bytes = b"") -> bytes:
        parts = [_varint(len(self.columns)), _varint(self.rows)]
        for name, kind, values in self.columns:
            parts += (_string(name), _string(kind), before_values, values)
        return b"".join(parts)


def encode_block(types: Mapping[str, str], groups: Sequence[Columns]) -> Block:
    """The rows of every group. Where a group lacks a column, its rows get null, zero or nothing there."""
    counts = [len(next(iter(group.values()))) for group in groups]
    columns = []
    for name, kind in types.items():
        runs = [(count, group.get(name)) for count, group in zip(counts, groups, strict=True)]
        columns.append((name, kind, _column(kind, runs)))
    return Block(sum(counts), columns)


def saturated(billionths: int) -> int:
    """An absurd amount must not stop the sink; the record's message keeps it whole."""
    return max(-MAX_DECIMAL, min(billionths, MAX_DECIMAL))


def _column(kind: str, runs: list[tuple[int, Sequence[Any] | None]]) -> bytes:
    wrapper, _, inner = kind[:-1].partition("(")
    if wrapper == "Array":
        arrays = list(chain.from_iterable(values or [()] * count for count, values in runs))
        return _values("UInt64", list(accumulate(map(len, arrays)))) + _values(inner, list(chain(*arrays)))
    if wrapper != "Nullable":
        return b"".join(_values(kind, values) if values else bytes(count * _ZERO_BYTES[kind]) for count, values in runs)
    nulls = b"".join(bytes([each is None for each in values]) if values else b"\1" * count for count, values in runs)
    zero = "" if inner == "String" else 0
    return nulls + _column(inner, [(count, values and [each or zero for each in values]) for count, values in runs])


def _values(kind: str, values: Sequence[Any]) -> bytes:
    if kind == "String":
        return b"".join(map({value: _string(value) for value in set(values)}.__getitem__, values))
    if kind == DECIMAL:
        encoded = {value: saturated(value).to_bytes(16, "little", signed=True) for value in set(values)}
        return b"".join(map(encoded.__getitem__, values))
    if kind == HASH:
        return b"".join(values)
    return struct.pack(f"<{len(values)}{_STRUCT_CODES[kind]}", *values)


def _string(value: str | bytes) -> bytes:
    data = value.encode() if isinstance(value, str) else value
    return _varint(len(data)) + data


def _varint(number: int) -> bytes:
    return _SHORT_LENGTHS[number] if number < 128 else bytes([number & 127 | 128]) + _varint(number >> 7)
