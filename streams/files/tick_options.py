"""What a tick file may need to be told, because it does not say so itself."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo

from schemas.times import parse_zone

_OFFSET = re.compile(r"(?:UTC|GMT)? ?([+-])([01]?\d)(?::?([0-5]\d))?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class TickHints:
    """Each is used only by files that leave the matter open."""

    day_first: bool | None = None  # Whether 01/02/2024 is in February.
    columns: tuple[str, ...] | None = None  # The header that a file lacks.
    decimal_mark: str | None = None  # Whether 1,234 has decimals (a comma) or thousands (a point).
    digits: int | None = None  # The decimals of the integer prices in a .bi5 file.


@dataclass(frozen=True, slots=True)
class TickOptions:
    server_zone: tzinfo
    tick_zone: tzinfo | None
    symbols: Collection[str]
    hints: TickHints


def parse_tick_zone(name: str) -> tzinfo:
    """An IANA name, or a fixed offset as tick files write it: `UTC-5`, `GMT+0300`, `+02:00`."""
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = offset.groups("0")
        return timezone(timedelta(hours=int(sign + hours), minutes=int(sign + minutes)))
    return UTC if name.upper() in ("Z", "UTC", "GMT") else parse_zone(name)
