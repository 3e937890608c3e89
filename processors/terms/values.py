"""Readers for the text of a setting. Each raises BadInput saying what it wanted."""

import re
from collections.abc import Callable
from datetime import UTC, date
from itertools import pairwise
from typing import Any, TypeVar

from processors.terms.calendar import DAY_S, WEEK_S, WEEKDAYS, Holiday, Span
from schemas.errors import BadInput
from schemas.numbers import MAX_DIGITS, ONE, parse_number
from schemas.times import parse_time

T = TypeVar("T")
Reader = Callable[[Any], T]
Tiers = tuple[tuple[int, int], ...]

_CLOCK = r"\d{1,2}:\d\d(?::\d\d)?"
_WEEKLY = re.compile(rf"([a-z]+) +({_CLOCK}) *- *([a-z]+) +({_CLOCK})", re.ASCII)
_DAILY = re.compile(rf"(?:([a-z]+)(?: *- *([a-z]+))? +)?({_CLOCK}) *- *({_CLOCK})", re.ASCII)
_DATE = r"\d{4}-\d\d-\d\d"
_HOLIDAY = re.compile(rf"({_DATE})[ t]+({_CLOCK}) *- *(?:({_DATE})[ t]+)?({_CLOCK})", re.ASCII)
_FULL_WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")


def text(value: Any) -> str:
    if not isinstance(value, str):
        raise BadInput("must be a single value, not a list")
    return value.strip()


def name(value: Any) -> str:
    if not (written := text(value)):
        raise BadInput("must not be empty")
    return written


def signed(value: Any) -> int:
    number = parse_number(text(value))
    if number % 10:
        raise BadInput(f"{value!r} has more than {MAX_DIGITS} decimals")
    return number


def amount(value: Any) -> int:
    if (number := signed(value)) < 0:
        raise BadInput(f"{value!r} is negative")
    return number


def positive(value: Any) -> int:
    if (number := signed(value)) <= 0:
        raise BadInput(f"{value!r} is not above zero")
    return number


def whole(low: int = 0, high: int = 10**9) -> Reader[int]:
    def read(value: Any) -> int:
        number, fraction = divmod(signed(value), ONE)
        if fraction or not low <= number <= high:
            raise BadInput(f"{value!r} is not a whole number from {low} to {high}")
        return number

    return read


def seconds(value: Any) -> int:
    """In microseconds."""
    if (billionths := amount(value)) > 10**9 * ONE:
        raise BadInput(f"{value!r} is more than 1000000000 seconds")
    return billionths // 1000


def choice(*options: str) -> Reader[str]:
    def read(value: Any) -> str:
        if (word := text(value).lower()) not in options:
            raise BadInput(f"{value!r} is not one of {', '.join(options)}")
        return word

    return read


def flag(value: Any) -> bool:
    return choice("true", "false")(value) == "true"


def or_none(read: Reader[T]) -> Reader[T | None]:
    return lambda value: None if isinstance(value, str) and value.strip().lower() == "none" else read(value)


def each(read: Reader[T]) -> Reader[tuple[T, ...]]:
    return lambda value: tuple(map(read, value if isinstance(value, list) else [value]))


def currency(value: Any) -> str:
    if not re.fullmatch(r"[A-Z0-9]{3,10}", code := text(value).upper()):
        raise BadInput(f"{value!r} is not a currency code such as USD")
    return code


def moment(value: Any) -> str:
    """Stays text, since without an offset it depends on the server's zone."""
    parse_time(text(value), UTC)
    return text(value)


def day(value: Any) -> date:
    try:
        parsed = date.fromisoformat(text(value))
    except ValueError:
        raise BadInput(f"{value!r} is not a date such as 2024-12-25") from None
    if not 1970 <= parsed.year < 2100:
        raise BadInput(f"{value!r} is outside the years 1970 to 2099")
    return parsed


def holiday(value: Any) -> Holiday:
    """A date, a span in one, or a span across dates."""
    if ":" not in text(value):
        return Holiday(day(value))
    if not (match := _HOLIDAY.fullmatch(text(value).lower())):
        raise BadInput(
            f"{value!r} is not a span such as '2024-12-24 13:00-24:00' or '2024-12-24 13:45-2024-12-25 18:00'"
        )
    first, start_s = day(match[1]), time_of_day(match[2])
    end_s = (day(match[3] or match[1]) - first).days * DAY_S + time_of_day(match[4])
    if end_s <= start_s:
        raise BadInput(f"{value!r} does not end after it starts")
    return Holiday(first, start_s, end_s)


def week_of_days(value: Any) -> tuple[int, ...]:
    if not isinstance(value, list) or len(value) != len(WEEKDAYS):
        raise BadInput("must be seven whole numbers, from Monday to Sunday")
    return each(whole(0, 366))(value)


def weekday(value: Any) -> int:
    """Monday is 0."""
    written = text(value).lower()
    for number, full_name in enumerate(_FULL_WEEKDAYS):
        if len(written) >= 3 and full_name.startswith(written):
            return number
    raise BadInput(f"{value!r} is not one of {', '.join(WEEKDAYS)}")


def time_of_day(value: Any) -> int:
    """Seconds since midnight, up to 24:00."""
    if re.fullmatch(_CLOCK, clock := text(value), re.ASCII):
        hour, minute, second = (*map(int, clock.split(":")), 0)[:3]
        if minute < 60 and second < 60 and (total := hour * 3600 + minute * 60 + second) <= DAY_S:
            return total
    raise BadInput(f"{value!r} is not a time of day from 00:00 to 24:00")


def spans(value: Any) -> tuple[Span, ...]:
    """Weekly or daily spans in the order of the week, with those that overlap joined."""
    joined: list[Span] = []
    for span in sorted(span for one in each(text)(value) for span in _spans(one)):
        if joined and span.start_s < joined[-1].end_s:
            last = joined.pop()
            span = Span(last.start_s, max(last.end_s, span.end_s), last.daily and span.daily)
        joined.append(span)
    return tuple(joined)


def _spans(written: str) -> list[Span]:
    if match := _WEEKLY.fullmatch(written.lower()):
        start = weekday(match[1]) * DAY_S + time_of_day(match[2])
        end = weekday(match[3]) * DAY_S + time_of_day(match[4])
        return [Span(start, end if end > start else end + WEEK_S, daily=False)]
    if match := _DAILY.fullmatch(written.lower()):
        first, last = (weekday(match[1]), weekday(match[2] or match[1])) if match[1] else (0, 6)
        start, end = time_of_day(match[3]), time_of_day(match[4])
        midnights = ((first + later) % 7 * DAY_S for later in range((last - first) % 7 + 1))
        return [Span(each + start, each + end + DAY_S * (end <= start), daily=True) for each in midnights]
    raise BadInput(f"{written!r} is not a span such as 'Mon 00:05-Fri 23:55' or 'Mon-Fri 09:30-16:00'")


def tiers(value: Any) -> Tiers | None:
    if not isinstance(value, list) or not all(isinstance(pair, list) and len(pair) == 2 for pair in value):
        raise BadInput("must be a list of [up to and including, leverage] pairs")
    read = tuple((amount(bound), whole(1)(leverage)) for bound, leverage in value)
    if any(lower >= upper for (lower, _), (upper, _) in pairwise(read)):
        raise BadInput("the bounds must rise")
    return read or None
