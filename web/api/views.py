"""What a client sees of its account and of the market. Values are spelt as in the log."""

from collections.abc import Iterator
from typing import Any

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import kind, side
from processors.margin.valuation import snapshot
from schemas.numbers import number_text
from schemas.snapshots import PositionValue
from schemas.state import Order, Position
from schemas.times import time_text
from schemas.waiting import Request

Json = dict[str, Any]


def account_view(desk: Desk, account: Account) -> Json:
    value, group = snapshot(desk, account), account.group
    return {
        "account": account.number,
        "currency": group.currency,
        "digits": desk.settings.currency_decimals(group.currency),
        "accounting": group.accounting,
        **_numbers(value, "balance credit equity margin stop_out_level"),
        "free_margin": number_text(value.equity - value.margin),
        "margin_level": None if value.margin_level is None else number_text(value.margin_level, 2),
        "positions": [_position(account.positions[each.ticket], each) for each in value.positions],
        "orders": [_order(order) for _, order in sorted(account.orders.items())],
        "requests": [_request(each) for each in (account.waiting.requests if account.waiting else ())],
        "seq": desk.seq,
        "time": time_text(desk.now),
    }


def offered(desk: Desk, account: Account) -> Iterator[Market]:
    return (market for market in desk.markets.values() if account.terms(market).offered)


def prices(account: Account, market: Market) -> tuple[int, int]:
    """QUOTE-SPREAD: the account's own bid and ask."""
    return account.price(market, -1), account.price(market, 1)


def quote_view(symbol: str, bid: int, ask: int, time_us: int) -> Json:
    return {"symbol": symbol, "bid": number_text(bid), "ask": number_text(ask), "time": time_text(time_us)}


def symbol_view(desk: Desk, account: Account, market: Market) -> Json:
    spec = account.terms(market)
    return {
        "symbol": market.symbol,
        "digits": spec.digits,
        "execution": spec.execution or account.group.execution,
        "trade_mode": spec.trade_mode,
        "in_session": market.session(desk.now).start <= desk.now,
        **_numbers(spec, "min_volume volume_step max_volume"),
    }


def _position(held: Position, value: PositionValue) -> Json:
    return _shared(held) | {
        **_numbers(held, "price swap"),
        "exit_price": number_text(value.price),
        "profit": number_text(value.profit),
        "open_time": time_text(held.open_time),
    }


def _order(order: Order) -> Json:
    return _shared(order) | {
        "kind": kind(order),
        "filled": number_text(order.filled),
        "price": _level(order.price),
        "limit_price": _level(order.limit_price),
        "filling": order.filling,
        "expires": time_text(order.expires) if order.expires else None,
    }


def _request(request: Request) -> Json:
    return {
        "ref": request.instruction.id,
        "state": request.state,
        "action": request.instruction.TYPE,
        "symbol": request.symbol,
        "side": side(request.sign),
        "volume": number_text(request.volume),
        **{name: _level(getattr(request.instruction, name, None) or 0) for name in ("price", "sl", "tp")},
        "trailing": getattr(request.instruction, "trailing", None),
        "ticket": request.ticket and str(request.ticket),
        "valid_until": time_text(request.valid_until),
    }


def _shared(each: Position | Order) -> Json:
    return {
        "ticket": str(each.ticket),
        "ref": each.ref,
        "symbol": each.symbol,
        "side": side(each.sign),
        "volume": number_text(each.volume),
        "sl": _level(each.sl),
        "tp": _level(each.tp),
        "trailing": each.trailing or None,
        "comment": each.comment,
    }


def _numbers(holder: object, names: str) -> Json:
    return {name: number_text(getattr(holder, name)) for name in names.split()}


def _level(price: int) -> str | None:
    return number_text(price) if price else None
