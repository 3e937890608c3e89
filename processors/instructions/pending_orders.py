"""The instructions that set levels, `place`, `modify` and `cancel`: ORDER-*."""

from dataclasses import replace

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import end_order, log_order, log_position, side
from processors.book.refusals import Refusal
from processors.fills import depth, execution
from processors.fills.margin_check import check_order_count, check_resting
from processors.instructions import checks
from schemas.inputs import Cancel, Modify, Place
from schemas.state import Order, Position

_KINDS = {f"{side(sign)}_{style}": (sign, style) for sign in (1, -1) for style in ("limit", "stop", "stop_limit")}


def place_order(desk: Desk, account: Account, request: Place) -> Refusal | None:
    market = checks.find_market(desk, request.symbol)
    if isinstance(market, Refusal):
        return market
    sign, style = _KINDS[request.kind]
    order = Order(
        0,
        request.id,
        market.symbol,
        sign,
        style,
        request.volume,
        request.price,
        request.filling or ("fok" if style == "stop" else "return"),
        request.sl or 0,
        request.tp or 0,
        request.trailing or 0,
        request.comment,
        request.limit_price or 0,
        request.expires or 0,
    )
    return (
        checks.check_offered(account, market)
        or _check_shape(market, order)
        or checks.check_market(desk, market, order.sign, account.terms(market))
        or checks.check_quote(desk, account, market)
        or checks.check_volume(account.terms(market), order.volume)
        or checks.check_level(account, market, order)
        or checks.check_limit_price(account, market, order)
        or checks.check_stops(
            account, market, order.sign, order.limit_price or order.price, order.sl, order.tp, order.trailing
        )
        or checks.check_expiry(desk, order.expires)
        or _put_to_work(desk, account, market, order, "ORDER-DISTANCE")
    )


def modify(desk: Desk, account: Account, request: Modify) -> Refusal | None:
    position, order = checks.find_target(account, request.ticket, request.ref)
    for_an_order = request.price is not None or request.limit_price is not None or request.expires is not None
    if order is not None and (for_an_order or position is None):
        return _modify_order(desk, account, order, request)
    if position is None:
        return checks.not_found(request.ticket, request.ref)
    if for_an_order:
        return Refusal(
            "invalid_request", f"ticket {position.ticket} is a position: it has no price or expiry to change"
        )
    return _modify_position(desk, account, position, request)


def cancel_order(desk: Desk, account: Account, request: Cancel) -> Refusal | None:
    position, order = checks.find_target(account, request.ticket, request.ref)
    if order is None:
        if position is None:
            return checks.not_found(request.ticket, request.ref)
        return Refusal("invalid_request", f"ticket {position.ticket} is a position, not an order")
    market = desk.markets[order.symbol]
    refusal = checks.check_market(desk, market, 0, account.terms(market)) or checks.check_frozen(account, market, order)
    if refusal is None:
        end_order(desk, account, order, "canceled", "ORDER-STATES")
    return refusal


def _modify_position(desk: Desk, account: Account, position: Position, request: Modify) -> Refusal | None:
    market = desk.markets[position.symbol]
    sl, tp = _change(position.sl, request.sl), _change(position.tp, request.tp)
    trailing = _change(position.trailing, request.trailing)
    exit_price = account.price(market, -position.sign)
    if refusal := (
        checks.check_digits(market, sl, tp)
        or checks.check_market(desk, market, 0, account.terms(market))
        or checks.check_quote(desk, account, market)
        or checks.check_frozen(account, market, position)
        or checks.check_stops(account, market, position.sign, exit_price, sl, tp, trailing)
    ):
        return refusal
    position.sl, position.tp = _kept(position.sl, sl), _kept(position.tp, tp)
    position.trailing = _kept(position.trailing, trailing)
    desk.index.watch_position(account, market, position)
    log_position(desk, account, position, "ORDER-MODIFY")
    return None


def _modify_order(desk: Desk, account: Account, old: Order, request: Modify) -> Refusal | None:
    market = desk.markets[old.symbol]
    new = replace(
        old,
        price=_kept(old.price, request.price),
        limit_price=_kept(old.limit_price, request.limit_price),
        sl=_kept(old.sl, request.sl),
        tp=_kept(old.tp, request.tp),
        trailing=_kept(old.trailing, request.trailing),
        expires=_kept(old.expires, request.expires),
    )
    moved = (new.price, new.limit_price) != (old.price, old.limit_price)
    if moved and old.at_market:
        return Refusal("invalid_request", f"order {old.ticket} is being filled at the market, and has no level to move")
    sl, tp = (new.sl, new.tp) if moved else (_change(old.sl, new.sl), _change(old.tp, new.tp))
    anchor = account.price(market, -new.sign) if new.at_market else new.limit_price or new.price
    refusal = (
        _check_shape(market, new)
        or checks.check_market(desk, market, 0, account.terms(market))
        or checks.check_quote(desk, account, market)
        or checks.check_frozen(account, market, old)
        or (checks.check_level(account, market, new) if new.price != old.price else None)
        or (checks.check_limit_price(account, market, new) if moved else None)
        or checks.check_stops(account, market, new.sign, anchor, sl, tp, _change(old.trailing, new.trailing))
        or checks.check_expiry(desk, _change(old.expires, new.expires))
    )
    if refusal is None and not moved:
        _log_and_rest(desk, account, market, new, "ORDER-MODIFY")
        return None
    return refusal or _put_to_work(desk, account, market, new, "ORDER-MODIFY")


def _put_to_work(desk: Desk, account: Account, market: Market, order: Order, rule: str) -> Refusal | None:
    """The last checks of a new or moved order. It then rests, unless it is an exchange limit that can deal now."""
    is_new, lots, price, wanted = not order.ticket, 0, 0, order.volume - order.filled
    deals_now = (
        order.style == "limit"
        and checks.execution_mode(account, market) == "exchange"
        and order.sign * (account.price(market, order.sign) - order.price) <= 0
    )
    if deals_now:
        lots, price = depth.walk(account, market, order.sign, wanted, order.price)
        opening = (
            checks.check_market(desk, market, order.sign, account.terms(market))
            or depth.check_liquidity(order.filling, wanted, lots)
            or execution.plan(desk, account, order, lots, price)
        )
    else:
        opening = check_resting(desk, account, order)
    if isinstance(opening, Refusal):
        return opening
    if is_new:
        joins = lots == wanted and execution.position_met(account, order) is not None
        if not joins and (refusal := check_order_count(account)):
            return refusal
        execution.issue_ticket(account, order, opening)
    _log_and_rest(desk, account, market, order, rule)
    if deals_now:
        execution.fill(desk, account, order, lots, price, opening, "ORDER-DISTANCE")
    return None


def _log_and_rest(desk: Desk, account: Account, market: Market, order: Order, rule: str) -> None:
    log_order(desk, account, order, "partially_filled" if order.filled else "placed", rule)
    execution.rest(desk, account, market, order)


def _check_shape(market: Market, order: Order) -> Refusal | None:
    if order.limit_price and order.style != "stop_limit":
        return Refusal("invalid_request", "only a stop-limit order has a limit_price")
    return checks.check_digits(market, 0 if order.at_market else order.price, order.limit_price, order.sl, order.tp)


def _kept(current: int, wanted: int | None) -> int:
    return current if wanted is None else wanted


def _change(current: int, wanted: int | None) -> int | None:
    """Only what changes is checked again."""
    return None if wanted == current else wanted
