"""When a symbol trades. Every span includes its start and excludes its end, and follows the local wall clock."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date, datetime, timedelta, tzinfo
from itertools import count, pairwise
from typing import NamedTuple

from schemas.times import DAY_US, NEVER_US, to_datetime, to_us

DAY_S = 86_400
WEEK_S = 7 * DAY_S
WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


class Span(NamedTuple):
    """Recurs every week. Seconds count from Monday's midnight."""

    start_s: int
    end_s: int
    daily: bool


class Holiday(NamedTuple):
    """Seconds count from the day's midnight, and may run into later days."""

    day: date
    start_s: int = 0
    end_s: int = DAY_S


class Session(NamedTuple):
    start: int
    end: int
    daily: bool
    delay: int = 0  # by how much a holiday put its start off


_ALWAYS = Session(0, NEVER_US, daily=False)
_NEVER = Session(NEVER_US, NEVER_US, daily=False)


def local_day(time_us: int, zone: tzinfo) -> date:
    return to_datetime(time_us, zone).date()


def wall_time(day: date, seconds: int, zone: tzinfo) -> int:
    """The moment when the local clock shows that many seconds after the day's midnight."""
    return to_us(datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(seconds=seconds))


def next_wall_time(after_us: int, seconds: int, zone: tzinfo) -> int:
    yesterday = local_day(after_us, zone) - timedelta(1)
    times = (wall_time(yesterday + timedelta(later), seconds, zone) for later in count())
    return next(time for time in times if time > after_us)


@dataclass(frozen=True, slots=True)
class Calendar:
    zone: tzinfo
    spans: tuple[Span, ...] = ()
    holidays: tuple[Holiday, ...] = ()
    no_trade: tuple[Span, ...] = ()

    @property
    def has_daily_sessions(self) -> bool:
        return any(span.daily for span in self.spans)

    def session(self, time_us: int) -> Session:
        """The session under way, or else the next one."""
        return next(self._sessions(time_us))

    def no_trade_window(self, time_us: int) -> Session:
        """The window under way, or else the next one."""
        return next(self._recurring(self.no_trade, time_us)) if self.no_trade else _NEVER

    def next_day_end(self, after_us: int) -> int:
        """When the last session of a day next ends. It looks a week ahead, since none may ever: ask again daily."""
        for session, following in pairwise(self._sessions(after_us)):
            if session.start > after_us + 7 * DAY_US:
                break
            day = local_day(session.start - session.delay if session.daily else session.end - 1, self.zone)
            if local_day(following.start, self.zone) > day:
                return session.end
        return NEVER_US

    def trades_overnight(self, time_us: int) -> bool:
        """Whether no session end marks the end of the day that runs up to this moment."""
        session = self.session(time_us - 1)
        midnight = wall_time(local_day(time_us - 1, self.zone), DAY_S, self.zone)
        return session.start < time_us and session.end > midnight and not session.daily

    def _sessions(self, time_us: int) -> Iterator[Session]:
        """Those that end after `time_us`. A holiday cuts a session in two."""
        zone = self.zone
        closures = [
            (wall_time(day, start, zone), wall_time(day, end, zone)) for day, start, end in sorted(self.holidays)
        ]
        for whole in self._recurring(self.spans, time_us) if self.spans else [_ALWAYS]:
            start, end = whole.start, whole.end
            for closes, reopens in closures:
                if closes < end and reopens > start:
                    if closes > max(start, time_us):
                        yield Session(start, closes, whole.daily, start - whole.start)
                    start = reopens
            if start < end:
                yield Session(start, end, whole.daily, start - whole.start)

    def _recurring(self, spans: tuple[Span, ...], time_us: int) -> Iterator[Session]:
        today = local_day(time_us, self.zone)
        for week in count(-1):
            monday = today + timedelta(7 * week - today.weekday())
            for span in spans:
                if (end := wall_time(monday, span.end_s, self.zone)) > time_us:
                    yield Session(wall_time(monday, span.start_s, self.zone), end, span.daily)
