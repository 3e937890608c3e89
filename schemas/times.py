"""Times are integers: microseconds since 1970 in UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo
from zoneinfo import ZoneInfo

from schemas.errors import BadInput

SECOND_US = 1_000_000
MINUTE_US = 60 * SECOND_US
HOUR_US = 60 * MINUTE_US
DAY_US = 24 * HOUR_US
MAX_TIME_US = 4_102_444_800 * SECOND_US  # 2100; ClickHouse's oldest date types end soon after
NEVER_US = 2**62

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MICROSECOND = timedelta(microseconds=1)
_MAX_OFFSET = timedelta(hours=18)

SHIFTED_NAME = re.compile(r"(.+?)([+-]\d{1,2})", re.ASCII)


@dataclass(frozen=True)
class ShiftedZone(tzinfo):
    """A clock that is always some hours ahead of a zone's, and so changes when that one does."""

    base: tzinfo
    hours: int

    def __str__(self) -> str:
        return f"{self.base}{self.hours:+d}"

    def __reduce__(self) -> tuple[type, tuple[tzinfo, int]]:
        return ShiftedZone, (self.base, self.hours)

    def utcoffset(self, moment: datetime | None) -> timedelta | None:
        offset = self.base.utcoffset(self._in_base(moment))
        return None if offset is None else offset + timedelta(hours=self.hours)

    def dst(self, moment: datetime | None) -> timedelta | None:
        return self.base.dst(self._in_base(moment))

    def tzname(self, moment: datetime | None) -> str:
        return str(self)

    def fromutc(self, moment: datetime) -> datetime:
        local = self.base.fromutc(moment.replace(tzinfo=self.base))
        return (local + timedelta(hours=self.hours)).replace(tzinfo=self, fold=local.fold)

    def _in_base(self, moment: datetime | None) -> datetime | None:
        return moment and (moment - timedelta(hours=self.hours)).replace(tzinfo=self.base, fold=moment.fold)


def to_us(moment: datetime) -> int:
    return (moment - _EPOCH) // _MICROSECOND


def to_datetime(time_us: int, zone: tzinfo = UTC) -> datetime:
    return (_EPOCH + timedelta(microseconds=time_us)).astimezone(zone)


def time_text(time_us: int) -> str:
    """ISO 8601 in UTC, always with six decimals, so that text order is time order."""
    return to_datetime(time_us).isoformat(timespec="microseconds")[:-6] + "Z"


def parse_time(text: str, zone: tzinfo) -> int:
    """An ISO 8601 time; `zone` applies if it has no offset."""
    try:
        moment = datetime.fromisoformat(text.strip())
    except ValueError:
        raise BadInput(f"{text[:64]!r} is not an ISO 8601 time such as 2024-01-09T10:00:00Z") from None
    time_us = to_us(moment if moment.tzinfo else moment.replace(tzinfo=zone))
    if not 0 <= time_us < MAX_TIME_US:
        raise BadInput(f"{text!r} is outside the years 1970 to 2099")
    return time_us


def parse_zone(name: str) -> tzinfo:
    """TERMS-TIME: an IANA name, which whole hours may follow."""
    try:
        return parse_iana_zone(name)
    except BadInput:
        if not (shifted := SHIFTED_NAME.fullmatch(name)):
            raise
    zone = ShiftedZone(parse_iana_zone(shifted[1]), int(shifted[2]))
    if abs(timedelta(hours=zone.hours) + (zone.base.utcoffset(datetime(2024, 1, 1)) or timedelta())) > _MAX_OFFSET:
        raise BadInput(f"{name[:64]!r} is more than {_MAX_OFFSET.seconds // 3600} hours from UTC")
    return zone


def parse_iana_zone(name: str) -> tzinfo:
    if name == "UTC":
        return UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise BadInput(f"{name[:64]!r} is not an IANA time zone such as Europe/Athens") from None


def zone_parts(zone: tzinfo) -> tuple[str, int]:
    """Its IANA name, and the hours that its clock is ahead of that zone's."""
    return (str(zone.base), zone.hours) if isinstance(zone, ShiftedZone) else (str(zone), 0)
