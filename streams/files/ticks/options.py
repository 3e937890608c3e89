"""What a tick file may need to be told, because it does not say so itself."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Any

from schemas.errors import BadInput
from schemas.times import parse_zone

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.ASCII | re.IGNORECASE)


FLAGS = {
    "zone": "--tick-timezone",
    "day_first": "--tick-dates",
    "columns": "--tick-columns",
    "decimal_mark": "--tick-decimal",
    "digits": "--tick-digits",
}


@dataclass(frozen=True, slots=True)
class TickHints:
    """Each wins over what a layout would suggest. Where the file itself says otherwise, that is an error."""

    day_first: bool | None = None  # Whether 01/02/2024 is in February.
    columns: tuple[str, ...] | None = None  # The name of each column, in order.
    decimal_mark: str | None = None  # Whether 1,234 has decimals (a comma) or thousands (a point).
    digits: int | None = None  # The decimals of prices that are written as whole numbers.
    zone: tzinfo | None = None  # The clock that the times are on, Unix times included.

    def given(self) -> dict[str, Any]:
        return {name: value for name in FLAGS if (value := getattr(self, name)) is not None}


@dataclass(frozen=True, slots=True)
class TickOptions:
    server_zone: tzinfo
    symbols: Collection[str]
    hints: TickHints


def contradicted(hint: str, fact: str) -> BadInput:
    flag = FLAGS[hint]
    return BadInput(
        f"{fact}, which {flag} contradicts; leave the flag out, or give it to other files as {flag} PATH=..."
    )


def parse_tick_zone(name: str) -> tzinfo:
    """An IANA name, or a fixed offset as tick files write it: `UTC-5`, `GMT+0300`, `+02:00`."""
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    return UTC if name.upper() in ("Z", "UTC", "GMT") else parse_zone(name)
