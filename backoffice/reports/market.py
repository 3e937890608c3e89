"""Reports on the feed. Prices stay integers in billionths until they are aggregated, which is much faster."""

from collections.abc import Iterator
from fractions import Fraction

from backoffice.reports.book import rounded
from backoffice.reports.broker import Broker
from backoffice.reports.period import Period
from backoffice.reports.report import IN_PERIOD, OF_SYMBOL, SERVER_DAY, Report, Row, Selection
from backoffice.reports.server_time import wall_seconds
from processors.terms.calendar import DAY_S, Calendar, wall_time
from schemas.numbers import ONE
from schemas.times import DAY_US, SECOND_US, to_datetime

INTERVAL_MINUTES = {"M1": 1, "M5": 5, "M15": 15, "M30": 30, "H1": 60, "H4": 240, "D1": 1440}
DEFAULT_INTERVAL = "H1"
OUTAGE_US = 60 * SECOND_US

# So that a period's first quote has the one before it, also after a weekend and a holiday.
_WITH_LOOK_BACK = f"time_us >= %(start)s - {7 * DAY_US} AND time_us < %(end)s"
_IN_ORDER = "PARTITION BY symbol ORDER BY time_us, position"


def in_points(rows: Iterator[Row], broker: Broker, _: Selection) -> Iterator[Row]:
    """Turns each column NAME_points from a difference of prices into points. It is null without a known symbol."""
    for row in rows:
        spec = broker.settings.symbols.get(row["symbol"])
        yield row | {
            name: rounded(Fraction(move) * 10**spec.digits, 2) if spec and move is not None else None
            for name, move in row.items()
            if name.endswith("_points")
        }


def _bar_seconds(selection: Selection) -> int:
    return INTERVAL_MINUTES[selection.interval or DEFAULT_INTERVAL] * 60


def _finish_bars(rows: Iterator[Row], broker: Broker, selection: Selection) -> Iterator[Row]:
    for row in rows:
        if spec := broker.settings.symbols.get(row["symbol"]):  # else its refusal is not stored yet
            start = to_datetime(row["start_s"] * SECOND_US)
            if _bar_seconds(selection) > 3600:
                start = to_datetime(wall_time(start.date(), row["start_s"] % DAY_S, broker.zone))
            prices = {end: rounded(Fraction(row[end], ONE), spec.digits) for end in ("open", "high", "low", "close")}
            yield row | prices | {"time": start}


# A bar of over an hour may span a change of the clocks, so its `start_s` is in server time. A shorter one's is in UTC.
BARS = Report(
    "bars",
    "open, high, low and close of the bid, without refused and struck quotes",
    "time symbol open high low close quotes",
    f"""
    WITH {wall_seconds("time_us")} AS wall_s
    SELECT
        if(%(seconds)s > 3600, wall_s, intDiv(time_us, 1000000)) - modulo(wall_s, %(seconds)s) AS start_s,
        symbol, argMin(bid_e9, position) AS open, max(bid_e9) AS high, min(bid_e9) AS low,
        argMax(bid_e9, position) AS close, count() AS quotes
    FROM good_quotes WHERE {{where}} GROUP BY symbol, start_s ORDER BY symbol, start_s""",
    {"period": IN_PERIOD, "symbol": OF_SYMBOL, "interval": ""},
    _finish_bars,
    lambda chosen: {"seconds": _bar_seconds(chosen)},
)

FEED = Report(
    "feed",
    "each day's good, refused and struck quotes, price gaps and spreads",
    "day symbol quotes spike late invalid unknown_symbol struck gaps min_spread_points mean_spread_points "
    "max_spread_points",
    f"""
    SELECT
        {SERVER_DAY} AS day, symbol, countIf(fate = '') AS quotes,
        countIf(fate = 'spike') AS spike, countIf(fate = 'late') AS late, countIf(fate = 'invalid') AS invalid,
        countIf(fate = 'unknown_symbol') AS unknown_symbol, countIf(fate = 'struck') AS struck, sum(is_gap) AS gaps,
        toDecimal128(min(spread_e9), 9) / {ONE} AS min_spread_points,
        toDecimal128(sum(spread_e9), 9) / nullIf(quotes, 0) / {ONE} AS mean_spread_points,
        toDecimal128(max(spread_e9), 9) / {ONE} AS max_spread_points
    FROM (
        SELECT
            time_us, symbol, '' AS fate, toNullable(ask_e9 - bid_e9) AS spread_e9,
            bid_e9 > lagInFrame(ask_e9, 1, ask_e9) OVER w OR ask_e9 < lagInFrame(bid_e9, 1, bid_e9) OVER w AS is_gap
        FROM good_quotes WHERE {{where}}
        WINDOW w AS ({_IN_ORDER} ROWS BETWEEN 1 PRECEDING AND CURRENT ROW)
        UNION ALL
        SELECT time_us, assumeNotNull(symbol), assumeNotNull(reason), NULL, false FROM refused_quotes WHERE {{where}}
        UNION ALL
        SELECT toUnixTimestamp64Micro(time) AS time_us, symbol, 'struck', NULL, false FROM struck_quotes WHERE {{where}}
    )
    WHERE time_us >= %(start)s GROUP BY day, symbol ORDER BY day, symbol""",
    {"period": _WITH_LOOK_BACK, "symbol": OF_SYMBOL},
    in_points,
)


def _in_session(pauses: Iterator[Row], broker: Broker, selection: Selection) -> Iterator[Row]:
    """A pause that no quote has ended runs up to now."""
    first_us, end_us = (selection.period or Period()).bounds_us(broker.zone)
    for pause in pauses:
        if spec := broker.settings.symbols.get(pause["symbol"]):
            until_us = min(pause["next_us"] or broker.now_us, end_us, spec.expires)
            for start, end in _open_spans(spec.calendar, max(pause["time_us"], first_us), until_us):
                if end - start > OUTAGE_US:
                    seconds = rounded(Fraction(end - start, SECOND_US), 6)
                    yield pause | {"start": to_datetime(start), "end": to_datetime(end), "seconds": seconds}


def _open_spans(calendar: Calendar, start_us: int, end_us: int) -> Iterator[tuple[int, int]]:
    while start_us < end_us and (session := calendar.session(start_us)).start < end_us:
        yield max(start_us, session.start), min(end_us, session.end)
        start_us = session.end


OUTAGES = Report(
    "outages",
    "spans of over 60 s in session without a good quote",
    "symbol start end seconds",
    f"""
    SELECT * FROM (
        SELECT
            symbol, time_us,
            leadInFrame(time_us) OVER ({_IN_ORDER} ROWS BETWEEN CURRENT ROW AND 1 FOLLOWING) AS next_us
        FROM good_quotes WHERE {{where}}
    )
    WHERE next_us = 0 OR next_us - time_us > {OUTAGE_US} ORDER BY symbol, time_us""",
    FEED.filters,
    _in_session,
)
