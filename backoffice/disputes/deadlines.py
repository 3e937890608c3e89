"""Business days are Monday to Friday, in server time."""

from datetime import datetime, time, timedelta, tzinfo

from schemas.times import MAX_TIME_US, to_datetime, to_us

ANSWER_DAYS = 2
REMEDY_DAYS = 3

_SATURDAY = 5
_DAY = timedelta(1)


def business_days_after(time_us: int, days: int, zone: tzinfo) -> int:
    """The same time of day, that many business days on. A weekend counts as the start of Monday."""
    moment = to_datetime(time_us, zone)
    while moment.weekday() >= _SATURDAY:
        moment = datetime.combine(moment.date() + _DAY, time(), zone)
    while days and to_us(moment) < MAX_TIME_US:
        moment += _DAY
        days -= moment.weekday() < _SATURDAY
    return min(to_us(moment), MAX_TIME_US - 1)
