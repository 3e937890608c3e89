"""Times are integers: microseconds since 1970 in UTC."""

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
    if name == "UTC":
        return UTC
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise BadInput(f"{name[:64]!r} is not an IANA time zone such as Europe/Athens") from None
