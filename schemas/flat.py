"""A log record as one flat row: the form of the JSON Lines log and of the `log` view."""

from collections.abc import Callable
from typing import Any, get_args, get_origin

from schemas.log import InstructionRecord, LogRecord
from schemas.numbers import number_text
from schemas.reflect import marker, per_class, stored_fields
from schemas.times import time_text

_TEXT: dict[str | None, Callable[[Any], Any]] = {
    "number": number_text,
    "time": time_text,
    "ticket": str,
    "hash": bytes.hex,
}


@per_class
def own_fields(kind: type) -> dict[str, Any]:
    """The names and types that a log record, or an instruction inside one, adds to the row."""
    skipped = ("instruction",) if issubclass(kind, LogRecord) else ("time", "account", "id")
    return {field.name: field.type for field in stored_fields(kind) if field.name not in skipped}


def flat_values(record: LogRecord) -> dict[str, Any]:
    """Numbers and times stay integers. An instruction's own type is called `action`."""
    row = {"type": record.TYPE} | {name: getattr(record, name) for name in own_fields(type(record))}
    if isinstance(record, InstructionRecord):
        instruction = record.instruction
        row["action"] = instruction.TYPE
        row.update((name, getattr(instruction, name)) for name in own_fields(type(instruction)))
    return row


def json_values(record: LogRecord) -> dict[str, Any]:
    """Decimals and tickets as strings, times in ISO 8601, and the hash last."""
    row = flat_values(record)
    row["hash"] = row.pop("hash")
    kinds = (type(record), type(record.instruction)) if isinstance(record, InstructionRecord) else (type(record),)
    for kind in kinds:
        for name, as_text in _text_fields(kind):
            if row[name] is not None:
                row[name] = as_text(row[name])
    return row


@per_class
def _text_fields(kind: type) -> list[tuple[str, Callable[[Any], Any]]]:
    return [(name, as_text) for name, hint in own_fields(kind).items() if (as_text := _as_text(name, hint))]


def _as_text(name: str, hint: Any) -> Callable[[Any], Any] | None:
    if name == "margin_level":
        return lambda level: number_text(level, 2)
    if get_origin(hint) is list and (item := _TEXT.get(marker(get_args(hint)[0]))):
        return lambda items: [item(each) for each in items]
    return _TEXT.get(marker(hint))
