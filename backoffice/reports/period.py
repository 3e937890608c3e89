"""Whole days of server time."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, tzinfo
from typing import Self

from processors.terms.calendar import DAY_S, wall_time
from schemas.errors import BadInput

FIRST_DAY = date(1970, 1, 1)
LAST_DAY = date(2099, 12, 31)


@dataclass(frozen=True, slots=True)
class Period:
    """Both days are included."""

    first: date = FIRST_DAY
    last: date = LAST_DAY

    def __post_init__(self) -> None:
        if self.last < self.first:
            raise BadInput(f"the period ends on {self.last}, before it starts on {self.first}")

    def __str__(self) -> str:
        return str(self.first) if self.first == self.last else f"{self.first} to {self.last}"

    @classmethod
    def month_of(cls, day: date) -> Self:
        return cls(day.replace(day=1), day.replace(day=monthrange(day.year, day.month)[1]))

    def bounds_us(self, zone: tzinfo) -> tuple[int, int]:
        """Its first moment, and the first one after it."""
        return wall_time(self.first, 0, zone), wall_time(self.last, DAY_S, zone)


def parse_day(text: str) -> date:
    return _date(text, f"{text[:32]!r} is not a day from 1970 to 2099, such as 2024-01-09")


def parse_month(text: str) -> Period:
    return Period.month_of(_date(f"{text}-01", f"{text[:32]!r} is not a month from 1970 to 2099, such as 2024-01"))


def _date(text: str, complaint: str) -> date:
    try:
        day = date.fromisoformat(text)
    except ValueError:
        raise BadInput(complaint) from None
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", text) or not FIRST_DAY <= day <= LAST_DAY:
        raise BadInput(complaint)
    return day
