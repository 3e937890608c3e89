"""Lean's times: milliseconds into the day that the file's name gives."""

import re
from contextlib import suppress
from datetime import date, datetime, time, tzinfo
from pathlib import Path

from schemas.errors import BadInput
from schemas.times import DAY_US, to_us
from streams.files.ticks.times import ReadTimes, check_range

_MILLISECONDS = re.compile(r"\d{1,8}(?:[.,]\d{1,20})?", re.ASCII | re.IGNORECASE)
_MILLISECONDS_COLUMN = re.compile(r"(?:\d{1,8}+(?:\.\d{1,20}+)?+\n)*+", re.ASCII | re.IGNORECASE)
_DAY_IN_NAME = re.compile(r"(\d{8})_.*quote.*", re.ASCII | re.IGNORECASE)


def lean_day(path: Path) -> date | None:
    """The day in a Lean file's name, or in its archive's."""
    for name in (path.name, path.parent.name):
        if match := _DAY_IN_NAME.fullmatch(name):
            with suppress(ValueError):
                return date.fromisoformat(match[1])
    return None


def is_milliseconds(text: str) -> bool:
    return bool(_MILLISECONDS.fullmatch(text))


def since_midnight(day: date, zone: tzinfo) -> ReadTimes:
    """Reads milliseconds into a day, to the microsecond."""
    midnight = to_us(datetime.combine(day, time(), zone))

    def read(texts: list[str]) -> list[int]:
        column = "\n".join(texts) + "\n"
        if "," in column:
            return read([text.replace(",", ".") for text in texts])
        if not _MILLISECONDS_COLUMN.fullmatch(column):
            raise BadInput(f"{texts[0][:80]!r} is not a number of milliseconds since midnight")
        parts = (text.partition(".") for text in texts)
        times = [midnight + int(whole + (fraction + "000")[:3]) for whole, _, fraction in parts]
        if max(times) > midnight + DAY_US:
            raise BadInput(f"{texts[0]!r} milliseconds is past the end of the day")
        check_range(min(times))
        check_range(max(times))
        return times

    return read
