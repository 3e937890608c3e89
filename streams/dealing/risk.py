"""Picks the valuations that tell the risk screens something new. Pure: its clock is server time."""

from collections.abc import Iterable
from dataclasses import dataclass
from operator import attrgetter

from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from schemas.times import DAY_US, SECOND_US

MOVE_PERCENT = 1  # of equity or of margin: a smaller move can wait
MOVE_US = SECOND_US  # the least between two snapshots of an account that only prices have moved
REST_US = 2 * SECOND_US  # figures that have stood still for so long are shown exactly
DRIFT_US = 60 * SECOND_US  # the longest that a smaller move waits, in a small book
DRIFTS_PER_SECOND = 20  # and in a large one, how many such are shown

_REPEAT_US = DAY_US // 2  # a statement takes no valuation that is a day old

_figures = attrgetter("group", "balance", "credit", "equity", "margin", "stop_out_level")
_position_figures = attrgetter("ticket", "volume", "open_price", "price", "profit", "swap")


@dataclass(slots=True)
class _Shown:
    digest: int
    time: int
    equity: int
    margin: int
    latest_digest: int  # of the last valuation, shown or not
    latest_since: int


class RiskNews:
    def __init__(self) -> None:
        self._shown: dict[int, _Shown] = {}

    def note(self, records: Iterable[LogRecord]) -> None:
        """An account that has logged anything is news."""
        for record in records:
            self._shown.pop(record.account or 0, None)

    def among(self, snapshots: Iterable[Snapshot], accounts: int) -> list[Snapshot]:
        drift_us, news = max(DRIFT_US, accounts * SECOND_US // DRIFTS_PER_SECOND), []
        for each in snapshots:
            digest = hash(repr((_figures(each), *map(_position_figures, each.positions))))
            if (shown := self._shown.get(each.account)) is None or _is_news(each, digest, shown, drift_us):
                self._shown[each.account] = _Shown(digest, each.time, each.equity, each.margin, digest, each.time)
                news.append(each)
            elif digest != shown.latest_digest:
                shown.latest_digest, shown.latest_since = digest, each.time
        return news


def _is_news(snapshot: Snapshot, digest: int, shown: _Shown, drift_us: int) -> bool:
    age_us = snapshot.time - shown.time
    if digest == shown.digest:
        return age_us >= _REPEAT_US
    at_rest = digest == shown.latest_digest and snapshot.time - shown.latest_since >= REST_US
    moved = _has_moved(shown.equity, snapshot.equity) or _has_moved(shown.margin, snapshot.margin)
    return at_rest or not snapshot.positions or age_us >= (MOVE_US if moved else drift_us)


def _has_moved(before: int, now: int) -> bool:
    return 100 * abs(now - before) > MOVE_PERCENT * abs(before)
