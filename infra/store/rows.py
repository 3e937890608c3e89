"""The columns of the store's tables, and what each record puts in them. A time is a column `NAME_us`."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from operator import attrgetter
from typing import Any, get_args, get_origin

from infra.store.native import DECIMAL, HASH, Columns
from schemas.catalog import LOG_RECORDS
from schemas.flat import own_fields
from schemas.inputs import AnyInstruction
from schemas.log import (
    BalanceRecord,
    DealRecord,
    InstructionRecord,
    LogRecord,
    OrderRecord,
    PositionRecord,
    SwapRecord,
    TermsRecord,
)
from schemas.reflect import is_optional, marker, members, per_class, stored_fields
from schemas.snapshots import PositionValue, Snapshot
from schemas.state import CheckpointPart

# The log's tables are sorted by account within each stretch of this many records; the migrations have it too.
STRETCH_RECORDS = 131_072

RESULT_TABLES: dict[type[LogRecord], str] = {
    DealRecord: "deal_rows",
    OrderRecord: "order_rows",
    BalanceRecord: "balance_rows",
    TermsRecord: "terms_rows",
    PositionRecord: "position_rows",
    SwapRecord: "swap_rows",
}

_BY_MARKER = {"number": DECIMAL, "hash": HASH}
_BY_NAME = {"shard": "UInt16", "seq": "UInt64", "position": "UInt64"}
_BY_CLASS = {int: "Int64", bool: "UInt8"}


@dataclass(frozen=True, slots=True)
class Column:
    name: str
    type: str
    path: str  # of the attribute that it holds


def _column(name: str, hint: Any, prefix: str = "") -> Column:
    return Column(f"{name}_us" if marker(hint) == "time" else name, _column_type(name, hint), prefix + name)


def _column_type(name: str, hint: Any) -> str:
    kind = members(hint)[0]
    if get_origin(kind) is list:
        return f"Array({_column_type('', get_args(kind)[0])})"
    if tag := marker(hint):
        plain = _BY_MARKER.get(tag, "Int64")
    else:
        plain = _BY_NAME.get(name) or _BY_CLASS.get(kind, "String")
    return f"Nullable({plain})" if is_optional(hint) else plain


@per_class
def record_columns(kind: type) -> list[Column]:
    """The columns that a kind of log record, or of instruction inside one, fills."""
    if issubclass(kind, LogRecord):
        return [_column(name, hint) for name, hint in own_fields(kind).items()]
    own = [_column(name, hint, "instruction.") for name, hint in own_fields(kind).items()]
    return [*record_columns(InstructionRecord), Column("action", "String", "instruction.TYPE"), *own]


def row_kind(record: LogRecord) -> type:
    return type(record.instruction) if isinstance(record, InstructionRecord) else type(record)


def types_of(columns: Iterable[Column]) -> dict[str, str]:
    return {column.name: column.type for column in columns}


def values_of(columns: Iterable[Column], records: Sequence[object]) -> dict[str, Sequence[Any]]:
    return {column.name: list(map(attrgetter(column.path), records)) for column in columns}


def _log_types() -> dict[str, str]:
    types = {"type": "String", "avro": "String"} | types_of(record_columns(LogRecord))
    for kind in (*LOG_RECORDS, *get_args(AnyInstruction)):
        for column in record_columns(kind):
            plain = not column.type.startswith(("Nullable", "Array"))
            types.setdefault(column.name, f"Nullable({column.type})" if plain else column.type)
    return types


LOG_TYPES = _log_types()


def result_types(kind: type[LogRecord]) -> dict[str, str]:
    """A result always has an account, and leaves its hash to the log."""
    types = types_of(record_columns(kind)) | {"account": "Int64"}
    del types["hash"]
    return types


def log_groups(messages: Sequence[bytes], records: Sequence[LogRecord]) -> dict[type, Columns]:
    """The columns of the records of each `row_kind`."""
    by_kind: dict[type, list[int]] = {}
    for index, record in enumerate(records):
        by_kind.setdefault(row_kind(record), []).append(index)
    return {
        kind: values_of(record_columns(kind), [records[index] for index in indexes])
        | {"type": [records[indexes[0]].TYPE] * len(indexes), "avro": [messages[index] for index in indexes]}
        for kind, indexes in by_kind.items()
    }


CHECKPOINT_COLUMNS = [_column(field.name, field.type) for field in stored_fields(CheckpointPart)]

_ACCOUNT_COLUMNS = [
    _column(field.name, field.type) for field in stored_fields(Snapshot) if field.name not in ("rollover", "positions")
]
_POSITION_COLUMNS = [_column(field.name, field.type) for field in stored_fields(PositionValue)]
SNAPSHOT_TYPES = types_of(_ACCOUNT_COLUMNS) | {f"positions.{c.name}": f"Array({c.type})" for c in _POSITION_COLUMNS}


def snapshot_group(snapshots: Sequence[Snapshot]) -> Columns:
    """An account's positions are arrays in its own row, so that a newer row replaces them all."""
    group = values_of(_ACCOUNT_COLUMNS, snapshots)
    for column in _POSITION_COLUMNS:
        value = attrgetter(column.path)
        group[f"positions.{column.name}"] = [list(map(value, each.positions)) for each in snapshots]
    return group
