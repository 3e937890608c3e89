"""CLAIM-BOOK: books a remedy that the back office has worked out, and the dealer's own closes, cancels and reprices."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import end_order, log_order, log_position, move_money
from processors.book.refusals import Refusal
from processors.fills import deals
from processors.fills.deals import Cause, Opening
from processors.instructions import checks
from processors.operations.remedies_checks import RULE, check_remedy, is_price
from schemas.claim_inputs import Remedy
from schemas.claim_log import RemedyRecord
from schemas.claims import Disputes, OrderTerms, PositionTerms, Removal
from schemas.inputs import DealerCancel, DealerClose, DealerOperation, Reprice
from schemas.log import InterventionRecord
from schemas.state import Order, Position

COMMENT = "Indemnification"


def _remedy(desk: Desk, account: Account, remedy: Remedy) -> Refusal | None:
    disputes = account.disputes or Disputes()
    if refusal := check_remedy(desk, account, disputes, remedy):
        return refusal
    disputes.upheld.remove(remedy.claim)
    disputes.remedied.append(remedy.claim)
    disputes.settled += remedy.settles
    desk.log(RemedyRecord(remedy.claim, remedy.settles, remedy.compensation), RULE, account.number)
    for removal in remedy.removals:
        _remove(desk, account, removal, remedy.rule)
    for ticket in remedy.withdrawals:
        end_order(desk, account, account.orders[ticket], "canceled", remedy.rule)
    # An advance that the remedy has netted must not be recovered from a deposit as well.
    account.advance -= min(account.advance, remedy.compensation)
    if remedy.amount:
        move_money(desk, account, "indemnification", remedy.amount, remedy.rule, COMMENT)
    for position in remedy.positions:
        _put_position(desk, account, position, remedy.rule)
    for order in remedy.orders:
        _put_order(desk, account, order, remedy.rule)
    if remedy.removals:
        deals.after_closing(desk, account)
    return None


def _remove(desk: Desk, account: Account, removal: Removal, rule: str) -> None:
    """The deal books nothing, so the lots first give up their share of the swap."""
    position = account.positions[removal.ticket]
    pricing, swap = account.holdings[position.symbol].pricing, position.swap
    kept_swap = swap - pricing.rounded(swap * removal.volume, position.volume)
    position.swap = 0
    account.accrued_swap -= swap
    cause = Cause("CLAIM-VOID" if removal.price is None else rule, "dealer")
    deals.book_closing(desk, account, position, removal.volume, removal.price or position.price, 0, 0, cause)
    if position.volume:
        position.swap = kept_swap
        account.accrued_swap += kept_swap
        log_position(desk, account, position, cause.rule)


def _put_position(desk: Desk, account: Account, terms: PositionTerms, rule: str) -> None:
    position = Position(
        terms.ticket or account.next_ticket(),
        terms.ref,
        terms.symbol,
        1 if terms.side == "buy" else -1,
        terms.volume,
        terms.price,
        terms.margin_rate,
        terms.open_time,
        terms.sl,
        terms.tp,
        terms.trailing,
        terms.comment,
        terms.swap,
    )
    if terms.ticket is None:
        pricing, lots = desk.pricing(terms.symbol, account), terms.volume
        opening = Opening(
            pricing, lots, terms.price, None, position, lots, terms.margin_rate, 0, 0, account.tier_leverage
        )
        deals.book_opening(desk, account, opening, Cause(rule, "dealer"))
    else:
        _hold(desk, account, position)
    log_position(desk, account, position, rule)


def _hold(desk: Desk, account: Account, position: Position) -> None:
    """In the place of whatever has its ticket."""
    if old := account.positions.get(position.ticket):
        account.remove_position(old)
    account.add_position(position, desk.pricing(position.symbol, account))
    desk.index.watch_position(account, desk.markets[position.symbol], position)


def _put_order(desk: Desk, account: Account, terms: OrderTerms, rule: str) -> None:
    side, _, style = terms.kind.partition("_")
    order = Order(
        terms.ticket or account.next_ticket(),
        terms.ref,
        terms.symbol,
        1 if side == "buy" else -1,
        style,
        terms.volume,
        terms.price,
        terms.filling,
        terms.sl,
        terms.tp,
        terms.trailing,
        terms.comment,
        terms.limit_price,
        terms.expires or 0,
    )
    account.add_order(order)
    desk.index.watch_order(account, desk.markets[order.symbol], order)
    log_order(desk, account, order, "placed", rule)


def _dealer_close(desk: Desk, account: Account, operation: DealerClose) -> Refusal | None:
    position = checks.find_position(account, operation.ticket, None)
    if isinstance(position, Refusal):
        return position
    market = desk.markets[position.symbol]
    lots = position.volume if operation.volume is None else operation.volume
    price = market.price(-position.sign, account.markup) if operation.price is None else operation.price
    if lots > position.volume:
        return Refusal("invalid_volume", f"ticket {position.ticket} holds fewer lots than that", RULE)
    if refusal := checks.check_volume(market, lots, position.volume) or _check_price(desk, position, price):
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
    if refusal := _check_price(desk, old, operation.price):
        return refusal
    pricing, position = desk.pricing(old.symbol, account), replace(old, price=operation.price)
    if pricing.own_margin_pair:
        position.margin_rate = pricing.margin_rate(position.sign, position.price)
    _log_intervention(desk, operation)
    _hold(desk, account, position)
    log_position(desk, account, position, RULE)
    return None


def _check_price(desk: Desk, position: Position, price: int) -> Refusal | None:
    if not is_price(price):
        return Refusal("invalid_price", "a price must be positive and at most 9000000000", RULE)
    return checks.check_digits(desk.markets[position.symbol], price)


def _log_intervention(desk: Desk, operation: DealerOperation) -> None:
    desk.log(InterventionRecord(operation.TYPE, operation.ticket, operation.reason), RULE, operation.account)


HANDLERS: dict[type, Callable[[Desk, Account, Any], Refusal | None]] = {
    Remedy: _remedy,
    DealerClose: _dealer_close,
    DealerCancel: _dealer_cancel,
    Reprice: _reprice,
}
