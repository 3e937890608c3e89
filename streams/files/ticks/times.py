"""A tick file's time column, in whichever way it is spelt."""

import re
from collections.abc import Callable, Iterable
from datetime import UTC, date, datetime, time, tzinfo

from schemas.errors import BadInput
from schemas.times import MAX_TIME_US, MINUTE_US, to_datetime, to_us
from streams.files.ticks.options import contradicted, parse_tick_zone

ReadTimes = Callable[[list[str]], list[int]]

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_FLAGS = re.ASCII | re.IGNORECASE
_MAX_CHARS = 80

# Each splits a time into the text up to its minute, its second, the fraction of that, and what follows.
_COMPACT = re.compile(r"(\d{8}[ T]?\d{4})([0-5]\d)(?:[.,]| (?=\d{7}$))?(\d*)((?: ?[A-Z+-].*)?)", _FLAGS)
_WITH_COLONS = re.compile(r"([^:]+(?::\d\d)?)(?::([0-5]\d)(?:[.,:](\d+))?)?((?: *[A-Z+-].*)?)", _FLAGS)
_MINUTE = re.compile(r"(\d{8})[ T]?(\d\d)(\d\d)|(.+?)(?:(?:T|,? +|[_-])(\d\d?):(\d\d))?", _FLAGS)
_SUFFIX = re.compile(r" *(?:([AP])\.?M\.?)? *(.*)", _FLAGS)

_YEAR_FIRST = re.compile(r"(?P<y>\d{4})(?:[-./](?P<m>\d\d?)[-./](?P<d>\d\d?)|(\d\d)(\d\d))", _FLAGS)
_YEAR_LAST = re.compile(r"(\d\d?)([-./])(\d\d?)\2(\d{4}|\d\d)(?!\d)", _FLAGS)
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_MONTH = rf"(?P<m>{'|'.join(_MONTHS)})[a-z]*\.?"
_NAMED = (
    re.compile(rf"{_WEEKDAY}(?P<d>\d\d?)\.?[- /]?{_MONTH}[- /]?(?P<y>\d{{4}}|\d\d)", _FLAGS),
    re.compile(rf"{_WEEKDAY}{_MONTH}[- ](?P<d>\d\d?),?[- ](?P<y>\d{{4}})", _FLAGS),
)

_UNIX = re.compile(r"(\d{9,10}|\d{13}|\d{16}|\d{19})(?:[.,](\d{1,12}))?", _FLAGS)


def unix_time(text: str) -> int | None:
    """Seconds, milliseconds, microseconds or nanoseconds since 1970, told apart by their length."""
    unix = _UNIX.fullmatch(text)
    return int((unix[1].zfill(10) + (unix[2] or "")).ljust(16, "0")[:16]) if unix else None


def has_zone(text: str) -> bool:
    parts = _COMPACT.fullmatch(text[:_MAX_CHARS]) or _WITH_COLONS.fullmatch(text[:_MAX_CHARS])
    return bool(parts and (suffix := _SUFFIX.fullmatch(parts[4])) and suffix[2])


def is_time(text: str) -> bool:
    """Whether it is spelt like a date or a moment; it may still be an impossible one."""
    if len(text) > _MAX_CHARS:
        return False
    parts = _COMPACT.fullmatch(text) or _WITH_COLONS.fullmatch(text)
    minute = _MINUTE.fullmatch(parts[1]) if parts else None
    day = (minute[1] or minute[4]) if minute else ""
    return bool(_UNIX.fullmatch(text)) or any(form.fullmatch(day) for form in (_YEAR_FIRST, _YEAR_LAST, *_NAMED))


def day_comes_first(texts: Iterable[str]) -> bool | None:
    """What the first date with a number above 12 shows; None if there is no such date."""
    for text in texts:
        if (match := _YEAR_LAST.match(text)) and max(int(match[1]), int(match[3])) > 12:
            return int(match[1]) > 12
    return None


class Moments:
    """Reads dates with times of day, and Unix times. The calendar is consulted only when the minute changes.

    `find_order` is asked once, and only if a date such as 01/02/2024 turns up and `day_first` does not settle it.
    If the doubt remains, the error ends with `remedy`. Unix times count the clock of `unix_zone`.
    If the user `stated` the zone, a time that names another is an error.
    """

    def __init__(
        self,
        zone: tzinfo,
        day_first: bool | None,
        find_order: Callable[[], bool | None],
        remedy: str,
        *,
        unix_zone: tzinfo = UTC,
        stated: bool = False,
    ) -> None:
        self._unix_zone, self._zone_is_stated = unix_zone, stated
        self._unix_minute: int | None = None
        self._remedy = remedy
        self._zone = zone
        self._stated_order = self._day_first = day_first
        self._find_order = find_order
        self._minute_text = ("", "")
        self._minute_us = 0

    def __call__(self, texts: list[str]) -> list[int]:
        return list(map(self._read, texts))

    def _read(self, text: str) -> int:
        if len(text) > _MAX_CHARS:
            raise _not_a_time(text)
        if ":" not in text and (unix_us := unix_time(text)) is not None:
            return check_range(unix_us) if self._unix_zone is UTC else self._on_local_clock(check_range(unix_us))
        if not (parts := _COMPACT.fullmatch(text) or _WITH_COLONS.fullmatch(text)):
            raise _not_a_time(text)
        minute, second, fraction, suffix = parts.groups("")
        if (minute, suffix) != self._minute_text:
            try:
                self._minute_us = check_range(self._minute(minute, suffix))
            except (ValueError, OverflowError):
                raise _not_a_time(text) from None
            self._minute_text, self._unix_minute = (minute, suffix), None
        return self._minute_us + int(second + (fraction + "000000")[:6])

    def _on_local_clock(self, unix_us: int) -> int:
        minute, rest_us = divmod(unix_us, MINUTE_US)
        if minute != self._unix_minute:
            moment = to_datetime(minute * MINUTE_US).replace(tzinfo=self._unix_zone)
            self._minute_us = check_range(self._following(moment))
            self._minute_text, self._unix_minute = ("", ""), minute
        return self._minute_us + rest_us

    def _minute(self, text: str, suffix: str) -> int:
        parts, rest = _MINUTE.fullmatch(text), _SUFFIX.fullmatch(suffix)
        if not parts or not rest:
            raise ValueError(text)
        hour, minute = int(parts[2] or parts[5] or 0), int(parts[3] or parts[6] or 0)
        if rest[1]:
            if hour > 12:
                raise ValueError(text)
            hour = hour % 12 + (12 if rest[1] in "pP" else 0)
        zone = parse_tick_zone(rest[2]) if rest[2] else self._zone
        moment = datetime.combine(self._date(parts[1] or parts[4]), time(hour, minute), zone)
        if rest[2] and self._zone_is_stated:
            offsets = [moment.replace(tzinfo=self._zone, fold=fold).utcoffset() for fold in (0, 1)]
            if moment.utcoffset() not in offsets:
                raise contradicted("zone", f"the time is written in the zone {rest[2]}")
        return self._following(moment)

    def _following(self, moment: datetime) -> int:
        """When summer time ends an hour comes twice, and only the rows before can tell which one this is."""
        first = to_us(moment)
        return max(first, to_us(moment.replace(fold=1))) if first < self._minute_us - MINUTE_US else first

    def _date(self, text: str) -> date:
        if match := _YEAR_FIRST.fullmatch(text):
            return date(*(int(part) for part in match.groups() if part))
        if match := _YEAR_LAST.fullmatch(text):
            first, second = int(match[1]), int(match[3])
            day, month = (first, second) if self._is_day_first(match) else (second, first)
            if month > 12 >= day:
                raise BadInput(f"{text!r} has its day and month the other way round; {self._remedy}")
            return date(_year(match[4]), month, day)
        if match := _NAMED[0].fullmatch(text) or _NAMED[1].fullmatch(text):
            return date(_year(match["y"]), _MONTHS.index(match["m"].lower()) + 1, int(match["d"]))
        raise ValueError(text)

    def _is_day_first(self, match: re.Match[str]) -> bool:
        first, separator, second, year = match.groups()
        if len(year) == 2 and separator != "/" and self._stated_order is None:
            raise BadInput(f"cannot tell the year from the day in {match[0]!r}; {self._remedy}")
        if (separator == "." and self._stated_order is None) or int(first) == int(second):
            return True
        if self._day_first is None:
            self._day_first = self._find_order()
        if self._day_first is None:
            raise BadInput(f"cannot tell the day from the month in {match[0]!r}; {self._remedy}")
        return self._day_first


def _year(text: str) -> int:
    return int(text) if len(text) == 4 else int(text) + (2000 if int(text) < 70 else 1900)


def check_range(time_us: int) -> int:
    if not 0 <= time_us < MAX_TIME_US:
        raise BadInput("is outside the years 1970 to 2099")
    return time_us


def _not_a_time(text: str) -> BadInput:
    return BadInput(f"{text[:_MAX_CHARS]!r} is not a date and time such as 2024-01-09 10:00:00.250")
