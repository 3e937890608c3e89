"""The dealer's own closes, cancels and reprices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import end_order, log_position
from processors.book.refusals import Refusal
from processors.fills import deals
from processors.fills.deals import Cause
from processors.instructions import checks
from schemas.inputs import DealerCancel, DealerClose, DealerOperation, Reprice
from schemas.log import InterventionRecord
from schemas.numbers import MAX_FEED_PRICE, ONE, number_text
from schemas.state import Position

RULE = "CLAIM-BOOK"


def is_price(price: int) -> bool:
    return 0 < price <= MAX_FEED_PRICE


def hold(desk: Desk, account: Account, position: Position) -> None:
    """In the place of whatever has its ticket."""
    if old := account.positions.get(position.ticket):
        account.remove_position(old)
    account.add_position(position, desk.pricing(position.symbol, account))
    desk.index.watch_position(account, desk.markets[position.symbol], position)


def _dealer_close(desk: Desk, account: Account, operation: DealerClose) -> Refusal | None:
    position = checks.find_position(account, operation.ticket, None)
    if isinstance(position, Refusal):
        return position
    market = desk.markets[position.symbol]
    lots = position.volume if operation.volume is None else operation.volume
    price = account.price(market, -position.sign) if operation.price is None else operation.price
    if lots > position.volume:
        return Refusal("invalid_volume", f"ticket {position.ticket} holds fewer lots than that", RULE)
    if refusal := checks.check_volume(account.terms(market), lots, position.volume) or check_price(market, price):
        return refusal
    if not operation.force and (refusal := check_near(account, price, account.price(market, -position.sign))):
        return refusal
    _log_intervention(desk, operation)
    deals.close(desk, account, position, lots, price, Cause(RULE, "dealer"))
    return None


def _dealer_cancel(desk: Desk, account: Account, operation: DealerCancel) -> Refusal | None:
    if (order := account.orders.get(operation.ticket)) is None:
        return Refusal("not_found", f"this account has no order with the ticket {operation.ticket}", RULE)
    _log_intervention(desk, operation)
    end_order(desk, account, order, "canceled", RULE)
    return None


def _reprice(desk: Desk, account: Account, operation: Reprice) -> Refusal | None:
    old = checks.find_position(account, operation.ticket, None)
    if isinstance(old, Refusal):
        return old
    market = desk.markets[old.symbol]
    if refusal := check_price(market, operation.price):
        return refusal
    if not operation.force and (
        refusal := check_near(account, operation.price, account.price(market, old.sign), old.price)
    ):
        return refusal
    pricing, position = desk.pricing(old.symbol, account), replace(old, price=operation.price)
    if pricing.own_margin_pair:
        position.margin_rate = pricing.margin_rate(position.sign, position.price)
    _log_intervention(desk, operation)
    hold(desk, account, position)
    log_position(desk, account, position, RULE)
    return None


def check_price(market: Market, price: int) -> Refusal | None:
    if not is_price(price):
        return Refusal("invalid_price", "a price must be positive and at most 9000000000", RULE)
    return checks.check_digits(market, price)


def check_near(account: Account, price: int, market_price: int, open_price: int = 0) -> Refusal | None:
    """DESK-PRICE"""
    limit, anchors = account.group.dealer_max_percent, filter(None, (market_price, open_price))
    if limit is None or any(abs(price - anchor) * 100 * ONE <= limit * anchor for anchor in anchors):
        return None
    where = f"the market's {number_text(market_price)}"
    where += f" and the open price {number_text(open_price)}" if open_price else ""
    message = f"{number_text(price)} is more than {number_text(limit)}% from {where}; give force if it is meant"
    return Refusal("invalid_price", message, "DESK-PRICE")


def _log_intervention(desk: Desk, operation: DealerOperation) -> None:
    desk.log(InterventionRecord(operation.TYPE, operation.ticket, operation.reason), RULE, operation.account)


HANDLERS: dict[type, Callable[[Desk, Account, Any], Refusal | None]] = {
    DealerClose: _dealer_close,
    DealerCancel: _dealer_cancel,
    Reprice: _reprice,
}
