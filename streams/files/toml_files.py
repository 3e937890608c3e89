"""Reads a TOML file within limits, with its numbers as they were written."""

import re
import tomllib
from io import BytesIO
from pathlib import Path
from typing import Any

from schemas.errors import BadInput
from streams.files.text import decoded
from streams.files.values import NumberText

MAX_FILE_BYTES = 8 << 20
MAX_KEY_PARTS = 32

_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_KEY_PARTS}}}""")


def read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > MAX_FILE_BYTES:
        raise BadInput(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return parse_toml(content)


def parse_toml(content: bytes) -> dict[str, Any]:
    try:
        text = decoded(BytesIO(content)).read()
        # tomllib takes quadratic time and memory over a key of many parts.
        if _DEEP_KEY.search(text):
            raise BadInput(f"has a key of more than {MAX_KEY_PARTS} parts")
        return tomllib.loads(text, parse_float=NumberText)
    except ValueError as error:
        raise BadInput(f"is not valid TOML: {error}") from None
    except RecursionError:
        raise BadInput("is nested too deeply") from None
