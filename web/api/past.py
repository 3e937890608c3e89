"""What has happened: an account's deals, its notices, and the candles of a symbol."""

from datetime import UTC

from starlette.responses import JSONResponse, Response

from infra.store.store import Store
from schemas.errors import BadInput
from schemas.flat import json_values
from schemas.log import LogRecord
from schemas.numbers import divide, number_text
from schemas.times import DAY_US, MINUTE_US, parse_time, time_text
from web.api import views
from web.api.calls import Call, whole_number
from web.api.notices import GENERAL_TYPES, OWN_TYPES, notices_for
from web.live.archive import stored_records
from web.live.link import Link
from web.problems import Problem

BAR_MINUTES = (1, 5, 15, 30, 60)
BARS = 200
MAX_HISTORY = 500
NOTICE_DAYS = 30
STORE_COST = 5  # in requests

_BARS = """
    SELECT intDiv(time_us, %(step)s) * %(step)s AS start,
        argMin(bid_e9, (time_us, position)), max(bid_e9), min(bid_e9), argMax(bid_e9, (time_us, position))
    FROM good_quotes WHERE symbol = %(symbol)s AND time_us >= %(since)s AND time_us < %(until)s
    GROUP BY start ORDER BY start"""


async def get_history(call: Call) -> Response:
    account, query = call.account(cost=STORE_COST), call.request.query_params
    before, limit = whole_number("before", query.get("before")), whole_number("limit", query.get("limit", "100"))
    if not limit or limit > MAX_HISTORY:
        raise BadInput(f"limit must be from 1 to {MAX_HISTORY}")
    await call.link.follower.current(account)
    records = await _latest(call.link, account, ("deal", "balance"), limit, before, 0)
    return JSONResponse({"records": list(map(json_values, records))})


async def get_notices(call: Call) -> Response:
    number, since = call.account(), call.request.query_params.get("since")
    desk, _ = await call.link.account(number)
    since_us = desk.now - NOTICE_DAYS * DAY_US if since is None else parse_time(since, UTC)
    own = await _latest(call.link, number, OWN_TYPES, MAX_HISTORY, None, since_us)
    general = await _latest(call.link, None, GENERAL_TYPES, MAX_HISTORY, None, since_us)
    return JSONResponse(notices_for(desk, desk.accounts[number], own + general))


async def get_bars(call: Call) -> Response:
    query = call.request.query_params
    desk, account = await call.link.account(call.account(cost=STORE_COST))
    if (minutes := whole_number("minutes", query.get("minutes", "1"))) is None or minutes not in BAR_MINUTES:
        raise BadInput(f"minutes must be one of {', '.join(map(str, BAR_MINUTES))}")
    if "symbol" not in query:
        raise BadInput("name a symbol")
    if (
        market := next((each for each in views.offered(desk, account) if each.symbol == query["symbol"]), None)
    ) is None:
        raise Problem(404, "unknown_symbol", "no such symbol is offered to this account")
    step, terms = minutes * MINUTE_US, account.terms(market)
    first = call.link.follower.replicas[0].desk
    seq, now, bounds = first.seq, first.now, {"step": step, "since": (market.time // step - BARS + 1) * step}

    def read(store: Store) -> list[tuple[int, ...]]:
        """A quote is stored before its refusal is, so they are read only as far as the log has been stored."""
        stored = store.last("log_rows", "seq", 0)
        until = (
            now if stored >= seq else store.log_rows("log_rows", ["time_us"], 0, stored, stored)[0][0] if stored else 0
        )
        return store.query(_BARS, bounds | {"symbol": market.symbol, "until": until}).rows

    def bar(start: int, *bids: int) -> views.Json:
        texts = (
            number_text(terms.marked_up(divide(bid, terms.point) * terms.point, -1, account.markup)) for bid in bids
        )
        return {"time": time_text(start), **dict(zip(("open", "high", "low", "close"), texts, strict=True))}

    rows = await call.link.archive.stored(read) if call.link.archive.has_store else []
    return JSONResponse([bar(*row) for row in rows])


async def _latest(
    link: Link, account: int | None, types: tuple[str, ...], limit: int, before: int | None, since_us: int
) -> list[LogRecord]:
    """Newest first: from memory, and then from the store. With no account, the records that concern none."""
    replica = link.follower.replica_of(account or 0)
    recent = replica.recent
    before = recent.head + 1 if before is None else before
    found = [each for each in recent.of(account) if each.TYPE in types and each.seq < before and each.time >= since_us]
    found = found[::-1][:limit]
    if len(found) == limit or recent.covers(since_us) or not link.archive.has_store:
        return found
    where = f"seq < {min(before, recent.floor + 1)} AND time_us >= {since_us} AND type IN %(types)s"
    return found + await link.archive.stored(
        lambda store: stored_records(
            store, replica.desk.shard, account, where, "seq DESC", limit - len(found), types=types
        )
    )
