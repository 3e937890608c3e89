"""Writes generated inputs as the JSON Lines that `run` and `send` read."""

import json
from collections.abc import Callable, Iterable
from typing import IO, Any

from schemas.journal import AnyInput
from schemas.numbers import number_text
from schemas.reflect import marker, per_class, stored_fields
from schemas.times import time_text

_AS_TEXT: dict[str | None, Callable[[int], str]] = {"number": number_text, "time": time_text}


def write_scenario(file: IO[str], inputs: Iterable[AnyInput]) -> int:
    """For instructions and account operations. Returns how many there were."""
    written = 0
    for record in inputs:
        line: dict[str, Any] = {"time": None, "type": record.TYPE}
        for name, as_text in _fields(type(record)):
            if (value := getattr(record, name)) is not None:
                line[name] = as_text(value) if as_text else value
        file.write(json.dumps(line) + "\n")
        written += 1
    return written


@per_class
def _fields(kind: type) -> list[tuple[str, Callable[[int], str] | None]]:
    return [(field.name, _AS_TEXT.get(marker(field.type))) for field in stored_fields(kind)]
