"""Reads a file of inputs, one JSON object a line."""

import json
from collections.abc import Callable, Iterator
from datetime import tzinfo
from typing import IO, Any

from schemas.errors import BadInput
from schemas.journal import AnyInput, Entry
from streams.files.json_records import to_input
from streams.files.rows import Rows
from streams.files.text import BadLine, blocks, check_decoded, numbered
from streams.files.values import NumberText, by_lower_name

LiveCheck = Callable[[AnyInput], None]

_DECODER = json.JSONDecoder(
    object_pairs_hook=by_lower_name, parse_float=NumberText, parse_int=NumberText, parse_constant=NumberText
)


def parse_line(line: str, zone: tzinfo) -> AnyInput:
    """A well-formed input, or BadInput. `zone` applies to times without an offset."""
    return to_input(parse_object(line), zone)


def parse_object(line: str) -> dict[str, Any]:
    """One JSON object, with its names in lower case and its numbers as they were written, or BadInput."""
    check_decoded(line)
    if line.startswith("["):
        raise BadInput("is not a JSON object; each line must hold one, with no list around them")
    try:
        values = _DECODER.decode(line)
    except json.JSONDecodeError as error:
        raise BadInput(f"is not one JSON object: {error.msg} (column {error.colno})") from None
    except RecursionError:
        raise BadInput("is nested too deeply") from None
    if not isinstance(values, dict):
        raise BadInput("is not a JSON object")
    return values


def read_json_lines(text: IO[str], zone: tzinfo, live: LiveCheck | None) -> Iterator[Rows]:
    """With `live`, a line must pass that check. It needs no time, and is ordered as if it had the one before's."""
    time = 0
    for first_line, block in blocks(text):
        rows = Rows()
        for number, line in numbered(first_line, block):
            try:
                record = parse_line(line, zone)
                if live:
                    live(record)
            except BadInput as error:
                raise BadLine(number, error) from None
            if record.time is not None:
                time = record.time
            elif not live:
                raise BadLine(number, "needs time")
            rows.add(Entry(time, record))
        yield rows
