"""What the desk's page shows."""

from typing import Any

from backoffice.desk.queue import waiting_requests
from backoffice.disputes.register import list_claims
from backoffice.reports.book import AT_RISK, EXPOSURE, by_asset
from backoffice.reports.broker import Broker
from backoffice.reports.dealing import REVENUE
from backoffice.reports.market import OUTAGE_US
from backoffice.reports.period import Period
from backoffice.reports.report import Row, Selection
from infra.store.store import Store
from schemas.times import HOUR_US
from web.console.health import Health

AT_RISK_ROWS = 10
DEAL_ROWS = 15
EVENT_ROWS = 10

# The inner query reads one column, and saves the outer one from reading any older month.
_RECENT_DEALS = f"""
    SELECT d.time_us AS time_us, d.account AS account, ifNull(closed_ticket, ticket) AS ticket,
        symbol, side, entry, volume, price, reason, profit, currency
    FROM deal_rows AS d FINAL
    ASOF LEFT JOIN terms_rows AS t ON d.account = t.account AND d.seq >= t.seq
    WHERE d.time_us >= (
        SELECT min(time_us) FROM (SELECT time_us FROM deal_rows ORDER BY time_us DESC LIMIT {DEAL_ROWS * 10})
    )
    ORDER BY d.time_us DESC, d.shard, d.seq DESC LIMIT {DEAL_ROWS}"""

_LAST_QUOTES = """
    SELECT symbol, argMax(q.bid, position) AS bid, argMax(q.ask, position) AS ask, max(time_us) AS quoted_us
    FROM good_quotes AS q WHERE time_us >= %(since)s GROUP BY symbol"""

_FLOATING = """
    SELECT currency, sum(balance + credit - equity) AS result, count() AS accounts
    FROM account_values WHERE open_positions > 0 GROUP BY currency ORDER BY currency"""

# An account that hovers at its margin-call level is called again and again, and must not hide the others.
_EVENTS = f"""
    SELECT * FROM margin_events WHERE time_us >= %(start)s
    ORDER BY time_us DESC, account, seq DESC LIMIT 1 BY account, type LIMIT {EVENT_ROWS}"""

_EVENT_COUNTS = """
    SELECT countIf(type = 'stop_out') AS stop_outs, countIf(type = 'margin_call') AS margin_calls
    FROM margin_events WHERE time_us >= %(start)s"""

_REFUSED = f"""
    SELECT * FROM operations WHERE outcome = 'refused' AND time_us >= %(start)s
    ORDER BY time_us DESC, shard, position DESC LIMIT {EVENT_ROWS}"""


def desk_page(store: Store, broker: Broker, health: Health) -> dict[str, Any]:
    today = Period(broker.today, broker.today)
    since_midnight = {"start": today.bounds_us(broker.zone)[0]}
    exposure = EXPOSURE.rows(store, broker, Selection())
    return symbols_page(store, broker, health) | {
        "exposure": exposure,
        "assets": by_asset(exposure),
        "queue": waiting_requests(store, broker.now_us),
        "refused": store.query(_REFUSED, since_midnight).dicts(),
        "at_risk": AT_RISK.rows(store, broker, Selection(), AT_RISK_ROWS),
        "deals": store.query(_RECENT_DEALS).dicts(),
        "events": store.query(_EVENTS, since_midnight).dicts(),
        "today": store.query(_EVENT_COUNTS, since_midnight).dicts()[0],
        "revenue": REVENUE.rows(store, broker, Selection(today)),
        "floating": store.query(_FLOATING).dicts(),
        "claims": [claim for claim in list_claims(store) if claim.due_us is not None],
    }


def symbols_page(store: Store, broker: Broker, health: Health) -> dict[str, Any]:
    quotes = {row["symbol"]: row for row in store.query(_LAST_QUOTES, {"since": broker.now_us - HOUR_US}).dicts()}
    return {
        "quotes": quotes,
        "silent": _silent(broker, quotes, health.now_us),
        "halted": [name for name, spec in broker.settings.symbols.items() if spec.trade_mode == "halted"],
    }


def _silent(broker: Broker, quotes: dict[str, Row], now_us: int) -> list[str]:
    """The symbols that are in session, and have had no good quote for too long."""
    since_us = now_us - OUTAGE_US
    return [
        name
        for name, spec in broker.settings.symbols.items()
        if now_us < spec.expires
        and spec.calendar.session(now_us).start < since_us
        and (name not in quotes or quotes[name]["quoted_us"] < since_us)
    ]
