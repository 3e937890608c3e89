"""What an input asks for, apart from who sent it and when: as bytes to compare, and as text to read."""

from collections.abc import Callable
from dataclasses import is_dataclass, replace
from typing import Any

from schemas.codec import fast_encode
from schemas.inputs import Input
from schemas.numbers import number_text
from schemas.reflect import marker, stored_fields
from schemas.times import time_text

_STAMPS = ("time", "received", "operator")
_NOT_DETAIL = (*_STAMPS, "id", "account")
_LISTED_ITEMS = 12
_SPELLINGS: dict[str, Callable[[int], str]] = {"number": number_text, "time": time_text}


def content(record: Input) -> bytes:
    return fast_encode(replace(record, **{name: None for name in _STAMPS if hasattr(record, name)}))


def detail(record: Input) -> str:
    """Beyond its type and account: `amount=100 comment=wire`."""
    values: dict[str, Any] = {}
    for field in stored_fields(type(record)):
        value = getattr(record, field.name)
        if field.name == "keys":
            values |= {key: "default" if each is None else each for key, each in value.items()}
        elif field.name not in _NOT_DETAIL and value not in (None, [], {}) and not is_dataclass(value):
            spell = _SPELLINGS.get(marker(field.type) or "")
            values[field.name] = spell(value) if spell else value
    return " ".join(f"{name}={_text(value)}" for name, value in values.items())


def _text(value: Any) -> str:
    if isinstance(value, list | dict):
        plain = isinstance(value, list) and len(value) <= _LISTED_ITEMS and not any(map(is_dataclass, value))
        return f"[{', '.join(map(_text, value))}]" if plain else f"({len(value)} items)"
    return str(value).lower() if isinstance(value, bool) else str(value)
