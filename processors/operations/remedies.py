"""CLAIM-BOOK: books a remedy that the back office has worked out."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import end_order, log_order, log_position, move_money
from processors.book.refusals import Refusal
from processors.fills import deals
from processors.fills.deals import Cause, Opening
from processors.operations import interventions
from processors.operations.remedies_checks import RULE, check_remedy
from processors.watch import stop_out
from schemas.claim_inputs import Remedy
from schemas.claim_log import RemedyRecord
from schemas.claims import Disputes, OrderTerms, PositionTerms, Removal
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
    if desk.rules.true_remedies:
        _settle_without_compensation(desk, account)
    elif remedy.removals:
        deals.after_closing(desk, account)
    return None


def _settle_without_compensation(desk: Desk, account: Account) -> None:
    """STOP-OUT-NEGATIVE: what a remedy takes back is owed, also if taking it back stops the account out."""
    group, account.group = account.group, replace(account.group, negative_balance="debt")
    stop_out.check(desk, account)
    deals.after_closing(desk, account)
    account.group = group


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
        interventions.hold(desk, account, position)
    log_position(desk, account, position, rule)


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
        terms.filled or 0,
    )
    account.add_order(order)
    desk.index.watch_order(account, desk.markets[order.symbol], order)
    log_order(desk, account, order, "partially_filled" if order.filled else "placed", rule)


HANDLERS: dict[type, Callable[[Desk, Account, Any], Refusal | None]] = {Remedy: _remedy, **interventions.HANDLERS}
