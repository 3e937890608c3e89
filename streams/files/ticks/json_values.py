"""Reads JSON values one after another, out of a list or not, without holding the file in memory."""

import json
import re
from collections.abc import Iterator
from typing import IO, Any

from streams.files.text import BLOCK_CHARS, BadLine

MAX_VALUE_CHARS = 64 << 20

# Numbers stay as they were written.
_DECODER = json.JSONDecoder(parse_float=str, parse_int=str, parse_constant=str)
_BETWEEN = re.compile(r"(?:[\s,\ufeff\x1a]+|(?:#|//).*\n)*")
_LIST_OF_RECORDS = re.compile(r"\[\s*[\[\]{]")
_LOOK_AHEAD_CHARS = 1 << 12


def json_records(text: IO[str]) -> Iterator[tuple[int, Any]]:
    """Each with its line. A list of objects or of lists stands for its items."""
    buffer, at, line, depth, ended = "", 0, 1, 0, False
    wanted = _LOOK_AHEAD_CHARS
    while True:
        if len(buffer) - at < wanted and not ended:
            more = text.read(max(wanted, BLOCK_CHARS))
            buffer, at, ended = buffer[at:] + more + "\n" * (not more), 0, not more
        between = _BETWEEN.match(buffer, at)
        if between and between.end() > at:
            line, at = line + buffer.count("\n", at, between.end()), between.end()
        elif at == len(buffer):
            break
        elif _LIST_OF_RECORDS.match(buffer, at):
            at, depth = at + 1, depth + 1
        elif depth and buffer[at] == "]":
            at, depth = at + 1, depth - 1
        elif decoded := _value(buffer, at, line, may_go_on=not ended):
            yield line, decoded[0]
            line, at, wanted = line + buffer.count("\n", at, decoded[1]), decoded[1], _LOOK_AHEAD_CHARS
        else:
            wanted = 2 * (len(buffer) - at)
    if depth:
        raise BadLine(line - 1, "ends before its list does")


def _value(buffer: str, at: int, line: int, may_go_on: bool) -> tuple[Any, int] | None:
    """The value and its end, or None if more of the file may complete it."""
    try:
        return _DECODER.raw_decode(buffer, at)
    except RecursionError:
        raise BadLine(line, "is nested too deeply") from None
    except json.JSONDecodeError as error:
        if not may_go_on or len(buffer) - error.pos > BLOCK_CHARS:
            raise BadLine(line + buffer.count("\n", at, error.pos), f"is not JSON: {error.msg}") from None
    if len(buffer) - at > MAX_VALUE_CHARS:
        raise BadLine(line, f"has a value that is longer than the limit of {MAX_VALUE_CHARS} characters")
    return None
