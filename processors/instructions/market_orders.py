"""The instructions that deal at once, `open` and `close`, unless they must wait for the dealer."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import log_order, log_position, reject_order
from processors.book.refusals import Refusal
from processors.book.waiting import enqueue
from processors.fills import depth, execution
from processors.fills.deals import Cause
from processors.fills.margin_check import check_order_count
from processors.instructions import checks
from processors.instructions.offers import Agreed, agree
from schemas.inputs import Close, Open
from schemas.numbers import number_text
from schemas.state import Order


def open_position(desk: Desk, account: Account, request: Open, confirmed: bool = False) -> Refusal | None:
    market = checks.find_market(desk, request.symbol)
    if isinstance(market, Refusal):
        return market
    sign, lots = 1 if request.side == "buy" else -1, request.volume
    order = Order(0, request.id, market.symbol, sign, "market", lots, 0, request.filling or "fok")
    order.sl, order.tp, order.trailing = request.sl or 0, request.tp or 0, request.trailing or 0
    order.comment = request.comment
    met, reduces = execution.position_met(account, order), execution.only_reduces(account, order, lots)
    terms = account.terms(market)
    if refusal := (
        (None if reduces else checks.check_offered(account, market))
        or checks.check_digits(market, request.price, request.sl, request.tp)
        or checks.check_market(desk, market, 0 if reduces else sign, terms)
        or checks.check_quote(desk, account, market)
        or checks.check_volume(terms, lots, met.volume if met and met.sign != sign else None)
        or (checks.check_no_close_waits(account, met) if met and not confirmed else None)
    ):
        return refusal
    agreed = agree(desk, account, market, request, sign, lots, confirmed)
    if not isinstance(agreed, Agreed):
        return agreed
    order.filling, exit_price = agreed.filling, account.price(market, -sign)
    opening = (
        _check_robot_stops(account, request)
        or checks.check_stops(account, market, sign, exit_price, order.sl, order.tp, order.trailing)
        or depth.check_liquidity(order.filling, lots, agreed.lots)
        or execution.plan(desk, account, order, agreed.lots, agreed.price)
    )
    if isinstance(opening, Refusal):
        return opening
    if met is None and (refusal := check_order_count(account)):
        return refusal
    if agreed.waits:
        enqueue(desk, account, request, market.symbol, sign, lots, None)
        return None
    order.price = agreed.asked
    execution.issue_ticket(account, order, opening)
    log_order(desk, account, order, "started", "ORDER-STATES")
    execution.fill(desk, account, order, agreed.lots, agreed.price, opening, agreed.rule)
    return None


def close_position(desk: Desk, account: Account, request: Close, confirmed: bool = False) -> Refusal | None:
    position = checks.find_position(account, request.ticket, request.ref)
    if isinstance(position, Refusal):
        return position
    market = desk.markets[position.symbol]
    lots = position.volume if request.volume is None else request.volume
    if refusal := (
        checks.check_digits(market, request.price)
        or checks.check_market(desk, market, 0, account.terms(market))
        or checks.check_quote(desk, account, market)
        or checks.check_volume(account.terms(market), lots, position.volume)
        or _check_within(lots, position.volume)
        or checks.check_frozen(account, market, position)
    ):
        return refusal
    agreed = agree(desk, account, market, request, -position.sign, lots, confirmed)
    if not isinstance(agreed, Agreed):
        return agreed
    if refusal := depth.check_liquidity(agreed.filling, lots, agreed.lots):
        return refusal
    if agreed.waits:
        enqueue(desk, account, request, market.symbol, -position.sign, lots, position.ticket)
        return None
    cause = Cause(agreed.rule, "client", level=agreed.asked)
    execution.close_from_depth(desk, account, position, agreed.lots, agreed.price, cause)
    if agreed.lots == lots:
        return None
    if agreed.filling == "ioc":
        # The close has no ticket of its own, so its rest is logged as an order under a new one.
        rest = Order(
            account.next_ticket(), position.ref, market.symbol, -position.sign, "market", lots, agreed.asked, "ioc"
        )
        rest.filled = agreed.lots
        reject_order(desk, account, rest, depth.shortfall(lots, agreed.lots))
    else:
        position.closing_reason = position.closing_reason if position.closing else "client"
        position.closing = min(position.closing + lots - agreed.lots, position.volume)
        desk.index.watch_position(account, market, position)
        if not agreed.lots:
            # With no deal yet, this is the client's only answer.
            log_position(desk, account, position, "FILL-DEPTH")
    return None


def _check_within(lots: int, held: int) -> Refusal | None:
    if lots > held:
        return Refusal("invalid_volume", f"{number_text(lots)} lots is more than the {number_text(held)} that are open")
    return None


def _check_robot_stops(account: Account, request: Open) -> Refusal | None:
    if request.source == "robot" and (request.sl or request.tp) and not account.group.robot_stops:
        return Refusal("invalid_stops", "a robot's market order carries no SL or TP: set them by modify", "DESK-SOURCE")
    return None
