"""What a quote does to one account's orders and stops: TRIGGER-* and FILL-*.

Each rule is written once, with the sign of the deal that would follow: 1 buys at the ask, -1 sells at the bid.
"""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import log_order, log_position, reject_order
from processors.book.refusals import Refusal
from processors.fills import depth, execution
from processors.fills.deals import Cause
from schemas.numbers import number_text
from schemas.state import Order, Position

_POLICY_RULES = {"level": "FILL-PRICE", "market": "FILL-PRICE", "gap": "FILL-GAP"}


def fire(desk: Desk, account: Account, market: Market, tickets: set[int]) -> None:
    """STEP-QUOTE: fires those of the tickets that the quote triggers, then moves their trailing stops."""
    due: list[Position | Order] = []
    for ticket in sorted(tickets):
        position, order = account.positions.get(ticket), account.orders.get(ticket)
        if position is not None and (position.closing or _stop_reached(account, market, position)):
            due.append(position)
        if order is not None and _order_reached(account, market, order):
            due.append(order)
    if due:
        desk.changed.add(account.number)
    for each in due:
        if isinstance(each, Order):
            if opened := _fire_order(desk, account, market, each):
                tickets.add(opened.ticket)
        elif position := account.positions.get(each.ticket):
            _fire_position(desk, account, market, position)
    for ticket in sorted(tickets):
        if position := account.positions.get(ticket):
            _trail(desk, account, market, position)
            desk.index.watch_position(account, market, position)
        if order := account.orders.get(ticket):
            desk.index.watch_order(account, market, order)


def trigger_price(account: Account, market: Market, sign: int) -> int:
    """Zero for a quote without the last price that its symbol fires on."""
    return market.last if market.spec.fires_on_last else account.price(market, sign)


def _touches(account: Account, market: Market, sign: int, level: int, is_limit: bool) -> bool:
    """TRIGGER-LEVEL"""
    price = trigger_price(account, market, sign)
    if not price or not level:
        return False
    if is_limit:
        return sign * (price - level) <= 0 and sign * (account.price(market, sign) - level) <= 0
    return sign * (price - level) >= 0


def _order_reached(account: Account, market: Market, order: Order) -> bool:
    return order.at_market or _touches(account, market, order.sign, order.price, order.style == "limit")


def _stop_reached(account: Account, market: Market, holder: Position | Order) -> str | None:
    """Which of its SL and TP the quote reaches, if either."""
    if _touches(account, market, -holder.sign, holder.sl, is_limit=False):
        return "sl"
    return "tp" if _touches(account, market, -holder.sign, holder.tp, is_limit=True) else None


def _policy(account: Account, market: Market, is_limit: bool) -> str:
    """FILL-PRICE"""
    if market.spec.fires_on_last:
        return "market"
    return account.group.limit_fill if is_limit else account.group.stop_fill


def _slips(account: Account, market: Market, sign: int, level: int, policy: str, opening_counts: bool = True) -> bool:
    """FILL-GAP: whether the fill is at the market and not at the level."""
    if policy != "gap":
        return policy == "market"
    if not market.is_gap and not account.group.gap_always:
        return False
    distance = abs(account.price(market, sign) - level)
    return (opening_counts and market.is_opening) or distance > account.terms(market).gap_level * market.spec.point


def _fire_order(desk: Desk, account: Account, market: Market, order: Order) -> Position | None:
    """Returns the position that it opened or added to."""
    if refusal := _check_may_fire(desk, account, market, order.sign) or _check_gapped_limit(account, market, order):
        reject_order(desk, account, order, refusal)
        return None
    if order.style == "stop_limit":
        order.style, order.price, order.limit_price = "limit", order.limit_price, 0
        log_order(desk, account, order, "placed", "TRIGGER-STOP-LIMIT")
        return None
    is_limit, wanted = order.style == "limit", order.volume - order.filled
    lots, price = depth.walk(account, market, order.sign, wanted, order.price if is_limit else 0)
    policy = _policy(account, market, is_limit)
    if_done = None if execution.only_reduces(account, order, lots) else _stop_reached(account, market, order)
    together = if_done is not None and policy == _policy(account, market, if_done == "tp") == "gap"
    if order.at_market or (not is_limit and depth.has_depth(market, order.sign)):
        slipped, rule = True, "FILL-DEPTH"
    else:
        slipped = _slips(account, market, order.sign, order.price, policy, opening_counts=not together)
        rule = "FILL-IF-DONE" if together else _POLICY_RULES[policy]
    price = price if slipped else order.price
    opening = depth.check_liquidity(order.filling, wanted, lots) or execution.plan(desk, account, order, lots, price)
    if isinstance(opening, Refusal):
        reject_order(desk, account, order, opening, None if opening.reason == "no_liquidity" else "FILL-MARGIN")
        return None
    execution.fill(desk, account, order, lots, price, opening, rule)
    if opening is None:
        return None
    if stop := _stop_reached(account, market, opening.new):
        policy = "market" if slipped else "level" if together else _policy(account, market, stop == "tp")
        _fire_stop(desk, account, market, opening.new, stop, policy, "FILL-IF-DONE")
    return opening.new


def _check_may_fire(desk: Desk, account: Account, market: Market, sign: int) -> Refusal | None:
    if account.blocked or account.archived:
        return Refusal("trade_disabled", f"it fired while account {account.number} could not trade", "TRIGGER-LEVEL")
    if market.is_close_only(desk.now, account.terms(market), sign):
        return Refusal("close_only", f"it fired while {market.symbol} was close-only", "TRIGGER-LEVEL")
    return None


def _check_gapped_limit(account: Account, market: Market, order: Order) -> Refusal | None:
    if not (account.group.cancel_gapped_limit and order.style == "limit" and order.tp and market.is_gap):
        return None
    exit_price = account.price(market, -order.sign)
    of_feed = market.previous_bid if order.sign > 0 else market.previous_ask
    previous = account.terms(market).marked_up(of_feed, -order.sign, account.markup)
    if not min(previous, exit_price) < order.tp < max(previous, exit_price):
        return None
    gap = f"{number_text(previous)} to {number_text(exit_price)}"
    return Refusal("gap", f"its TP {number_text(order.tp)} lies inside the gap from {gap}", "FILL-GAPPED-LIMIT")


def _fire_position(desk: Desk, account: Account, market: Market, position: Position) -> None:
    if position.closing:
        reason, lots = position.closing_reason, position.closing
        cause = Cause("FILL-DEPTH", reason, "sl", position.sl) if reason == "sl" else Cause("FILL-DEPTH", reason)
        position.closing = lots - execution.close_at_market(desk, account, position, lots, cause)
    if position.volume and (stop := _stop_reached(account, market, position)):
        policy = _policy(account, market, stop == "tp")
        _fire_stop(desk, account, market, position, stop, policy, _POLICY_RULES[policy])


def _fire_stop(
    desk: Desk, account: Account, market: Market, position: Position, stop: str, policy: str, rule: str
) -> None:
    sign, level = -position.sign, position.sl if stop == "sl" else position.tp
    lots, price = depth.walk(account, market, sign, position.volume, level if stop == "tp" else 0)
    if stop == "sl" and depth.has_depth(market, sign):
        rule = "FILL-DEPTH"
    elif not _slips(account, market, sign, level, policy):
        price = level
    execution.close_from_depth(desk, account, position, lots, price, Cause(rule, stop, stop, level))
    if stop == "sl":
        position.closing, position.closing_reason = position.volume, stop


def _trail(desk: Desk, account: Account, market: Market, position: Position) -> None:
    """TRIGGER-TRAILING"""
    if not position.trailing:
        return
    sign = position.sign
    behind = account.price(market, -sign) - sign * position.trailing * market.spec.point
    sl = sign * (sign * behind // grid * grid) if (grid := market.spec.grid) else behind
    if sl and sign * (behind - position.price) > 0 and (not position.sl or sign * (sl - position.sl) > 0):
        position.sl = sl
        log_position(desk, account, position, "TRIGGER-TRAILING")
