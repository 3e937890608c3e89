"""What JSON and TOML have in common: exact numbers, names in any letter case, and settings as canonical text."""

import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from datetime import date, datetime, time
from typing import Any

from processors.terms.problems import Problems
from processors.terms.sections import nearest
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.numbers import MAX_NUMBER, number_text, parse_number

_MOMENT = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:.{2,32}")
_MAX_LIST_DEPTH = 2
_SECTIONS = ("groups", "symbols", "currencies", "calendars", "broker", "quote")
_TEXT_KEYS = ("rulebook", "extends", "asset_class", "calendar", "name", "legal")


class NumberText(str):
    """A JSON or TOML number as it was written, so that it never passes through a float."""


def unknown(what: str, name: str, known: Mapping[str, Any]) -> BadInput:
    return BadInput(f"unknown {what} {name[:64]!r}{nearest(name, known)}")


def by_lower_name(pairs: Iterable[tuple[str, Any]]) -> dict[str, Any]:
    """A table's name and a dotted path keep their case, since they may spell a symbol."""
    values: dict[str, Any] = {}
    for written, value in pairs:
        name = written.strip()
        if name.lower() in _SECTIONS or not (isinstance(value, dict) or "." in name):
            name = name.lower()
        if name in values:
            raise BadInput(f"{name[:64]!r} is given twice")
        values[name] = value
    return values


def setting_keys(table: dict[str, Any], problems: Problems | None = None) -> Keys:
    """Sorted, and with one spelling for each value, so that settings that mean the same compare equal.

    With `problems`, a value that cannot be read is noted there and left out.
    """
    keys: Keys = {}
    found = Problems() if problems is None else problems
    for path, value in sorted(_flattened(table), key=lambda pair: pair[0]):
        with found.noting(f"{path[:64]}: "):
            if path in keys:
                raise BadInput("is given twice")
            if isinstance(value, str) and path in _TEXT_KEYS:
                keys[path] = str(value)
            elif path == "holidays" and value is not None:
                keys[path] = _holidays(value)
            else:
                keys[path] = None if value is None else _setting(value, _MAX_LIST_DEPTH)
    if problems is None:
        found.raise_any()
    return keys


def _flattened(table: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """TERMS-GROUP's tables become keys of the form `symbols.NAME.KEY`."""
    for key, value in by_lower_name(table.items()).items():
        if key == "symbols" and isinstance(value, dict):
            for name, inner in value.items():
                if not isinstance(inner, dict):
                    raise BadInput(f"symbols.{name[:64]}: must be a table, named for a symbol, a class, other or all")
                for own, each in by_lower_name(inner.items()).items():
                    if isinstance(each, dict):
                        raise BadInput(f'symbols.{name[:64]}: a name with a dot needs quotes: "{name[:64]}.{own[:64]}"')
                    yield f"symbols.{name.strip()}.{own}", each
        elif key.lower().startswith("symbols."):
            name, dot, own = key.removeprefix(key[: len("symbols.")]).rpartition(".")
            yield f"symbols.{name}{dot}{own.lower()}", value
        else:
            yield key, value


def _holidays(value: Any) -> Any:
    """Text stays as it is, since a span such as `2024-12-24 13:00-14:00` would pass for a time with an offset."""
    if isinstance(value, list):
        return [each.strip() if type(each) is str else _setting(each, 1) for each in value]
    return value.strip() if type(value) is str else _setting(value, 0)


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
