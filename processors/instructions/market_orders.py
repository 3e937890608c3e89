"""The instructions that deal at once, `open` and `close`, with their requotes and offers: MARKET-*."""

from typing import NamedTuple

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import log_order, log_position, reject_order
from processors.book.refusals import Refusal
from processors.fills import depth, execution
from processors.fills.deals import Cause
from processors.fills.margin_check import check_order_count
from processors.instructions import checks
from schemas.inputs import Close, Open
from schemas.log import OfferRecord
from schemas.numbers import number_text
from schemas.state import Offer, Order
from schemas.times import time_text


class _Agreed(NamedTuple):
    lots: int  # as many as the depth has
    price: int
    asked: int
    rule: str


def open_position(desk: Desk, account: Account, request: Open) -> Refusal | None:
    market = checks.find_market(desk, request.symbol)
    if isinstance(market, Refusal):
        return market
    sign, lots = 1 if request.side == "buy" else -1, request.volume
    order = Order(0, request.id, market.symbol, sign, "market", lots, 0, request.filling or "fok")
    order.sl, order.tp, order.trailing = request.sl or 0, request.tp or 0, request.trailing or 0
    order.comment = request.comment
    met = execution.position_met(account, order)
    if refusal := (
        checks.check_digits(market, request.price, request.sl, request.tp)
        or checks.check_market(desk, market, opens=not execution.only_reduces(account, order, lots))
        or checks.check_quote(desk, account, market)
        or checks.check_volume(market, lots, met.volume if met and met.sign != sign else None)
    ):
        return refusal
    agreed = _agree(desk, account, market, request, sign, lots)
    if not isinstance(agreed, _Agreed):
        return agreed
    exit_price = market.price(-sign, account.markup)
    opening = (
        checks.check_stops(account, market, sign, exit_price, order.sl, order.tp, order.trailing)
        or depth.check_liquidity(order.filling, lots, agreed.lots)
        or execution.plan(desk, account, order, agreed.lots, agreed.price)
    )
    if isinstance(opening, Refusal):
        return opening
    if met is None and (refusal := check_order_count(account)):
        return refusal
    order.price = agreed.asked
    execution.issue_ticket(account, order, opening)
    log_order(desk, account, order, "started", "ORDER-STATES")
    execution.fill(desk, account, order, agreed.lots, agreed.price, opening, agreed.rule)
    return None


def close_position(desk: Desk, account: Account, request: Close) -> Refusal | None:
    position = checks.find_position(account, request.ticket, request.ref)
    if isinstance(position, Refusal):
        return position
    market, filling = desk.markets[position.symbol], request.filling or "fok"
    lots = position.volume if request.volume is None else request.volume
    if refusal := (
        checks.check_digits(market, request.price)
        or checks.check_market(desk, market, opens=False)
        or checks.check_quote(desk, account, market)
        or checks.check_volume(market, lots, position.volume)
        or _check_within(lots, position.volume)
        or checks.check_frozen(account, market, position)
    ):
        return refusal
    agreed = _agree(desk, account, market, request, -position.sign, lots)
    if not isinstance(agreed, _Agreed):
        return agreed
    if refusal := depth.check_liquidity(filling, lots, agreed.lots):
        return refusal
    cause = Cause(agreed.rule, "client", level=agreed.asked)
    execution.close_from_depth(desk, account, position, agreed.lots, agreed.price, cause)
    if agreed.lots == lots:
        return None
    if filling == "ioc":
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


def _agree(
    desk: Desk, account: Account, market: Market, request: Open | Close, sign: int, lots: int
) -> _Agreed | Refusal | None:
    """Settles the price. None if the answer is an offer, which this logs."""
    offer, account.offer = account.offer, None
    asked, mode = request.price or 0, checks.execution_mode(account, market)
    if request.offer is not None:
        if offer is None or offer.id != request.offer:
            return Refusal("offer_expired", f"the account holds no offer in answer to {request.offer}", "MARKET-OFFER")
        if refusal := _check_offer(desk, offer, market, lots):
            return refusal
        asked, mode = offer.ask if sign > 0 else offer.bid, "instant"
        if account.group.firm_offers:
            return _Agreed(lots, asked, asked, "MARKET-OFFER")
    found, price = depth.walk(account, market, sign, lots)
    if mode in ("market", "exchange"):
        return _Agreed(found, price, asked, "MARKET-EXECUTION")
    if abs(price - asked) <= (request.deviation or 0) * market.spec.point if asked else mode == "instant":
        return _Agreed(found, price, asked, "MARKET-INSTANT")
    # Both sides are for this volume, or an offer that is not firm could never be accepted through depth.
    bid, ask = depth.walk(account, market, -1, lots)[1], depth.walk(account, market, 1, lots)[1]
    account.offer = offer = Offer(request.id, market.symbol, bid, ask, lots, desk.now + account.group.offer_us)
    record = OfferRecord(market.symbol, bid, ask, lots, offer.valid_until, asked or None)
    desk.log(record, "MARKET-INSTANT", account.number)
    return None


def _check_offer(desk: Desk, offer: Offer, market: Market, lots: int) -> Refusal | None:
    if desk.now <= offer.valid_until and offer.symbol == market.symbol and lots <= offer.volume:
        return None
    terms = f"at most {number_text(offer.volume)} lots of {offer.symbol} until {time_text(offer.valid_until)}"
    return Refusal("offer_expired", f"the offer was for {terms}", "MARKET-OFFER")
