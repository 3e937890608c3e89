"""What JSON and TOML have in common: exact numbers, names in any letter case, and settings as canonical text."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

from processors.terms.keys import nearest
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.numbers import MAX_NUMBER, number_text, parse_number

_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:.{2,32}")
_MAX_LIST_DEPTH = 2
_NAME_KEYS = ("rulebook", "extends")


class NumberText(str):
    """A JSON or TOML number as it was written, so that it never passes through a float."""


def unknown(what: str, name: str, known: Mapping[str, Any]) -> BadInput:
    return BadInput(f"unknown {what} {name[:64]!r}{nearest(name, known)}")


def by_lower_name(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for written, value in pairs:
        name = written.strip().lower()
        if name in values:
            raise BadInput(f"{name[:64]!r} is given twice")
        values[name] = value
    return values


def setting_keys(table: dict[str, Any]) -> Keys:
    """Sorted, and with one spelling for each value, so that settings that mean the same compare equal."""
    keys: Keys = {}
    for key, value in sorted(by_lower_name(table.items()).items()):
        try:
            is_name = key in _NAME_KEYS and isinstance(value, str)
            keys[key] = None if value is None else str(value) if is_name else _setting(value, _MAX_LIST_DEPTH)
        except BadInput as error:
            raise BadInput(f"{key[:64]}: {error}") from None
    return keys


def _setting(value: Any, depth_left: int) -> Any:
    match value:
        case bool():
            return "true" if value else "false"
        case int() if abs(value) >= MAX_NUMBER:
            raise BadInput("is too large: a number has at most 18 digits before the point")
        case int() | NumberText():
            return number_text(parse_number(str(value).replace("_", "")))
        case date() | time():
            return value.isoformat()
        case str():
            return _canonical(value.strip())
        case list() if depth_left:
            return [_setting(item, depth_left - 1) for item in value]
    raise BadInput("must be text, a number, a date, a time, true or false, or a list of those")


def _canonical(text: str) -> str:
    if text.lower() in ("true", "false"):
        return text.lower()
    with suppress(BadInput, ValueError):
        if _MOMENT.fullmatch(text):
            return datetime.fromisoformat(text.upper()).isoformat()
        return number_text(parse_number(text))
    return text
