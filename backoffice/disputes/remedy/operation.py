"""The `remedy` operation that makes an account's balance, positions and orders those of its true history."""

from dataclasses import fields, replace
from typing import Any

from backoffice.disputes.audit.levels import order_is_too_close
from backoffice.disputes.incidents.present import Present
from backoffice.disputes.remedy.trial import Outcome
from backoffice.disputes.truth.account import is_real, prices_of
from backoffice.disputes.truth.difference import Difference
from processors.book.records import kind, side
from schemas.claim_inputs import Remedy
from schemas.claims import OrderTerms, PositionTerms, Removal, Terms
from schemas.log import BalanceRecord, DealRecord
from schemas.state import Order, Position


def remedy_of(present: Present, outcome: Outcome) -> tuple[Remedy, list[Order]]:
    """Without its claim and rule. Also gives the true history's orders that CLAIM-VOID does not restore."""
    account, true = present.account, outcome.true.account
    difference = Difference.between(account, true)
    advances = account.group.negative_balance == "advance"
    remedy = Remedy(
        account=account.number,
        claim=0,
        rule="CLAIM-BOOK",
        worked_out_at=present.position,
        settles=outcome.settles,
        amount=difference.balance + outcome.kept,
        compensation=-difference.advance if advances else max(-difference.advance, _compensation(outcome), 0),
        balance=account.balance,
    )
    closes = {each.ref: each.price for each in outcome.due if isinstance(each, DealRecord) and each.closed}
    for held, wanted in difference.positions:
        _change_position(remedy, held, wanted, closes.get(held.ref) if held else None)
    for each in remedy.positions:
        each.held = account.positions[each.ticket].volume if each.ticket in account.positions else 0
    prices, unrestored = prices_of(present.desk, account), []
    for working, order in difference.orders:
        if working:
            remedy.withdrawals.append(working.ticket)
        if order is None or order.at_market:
            continue
        is_stop = account.group.netting and any(each.sign != order.sign for each in true.positions_on(order.symbol))
        restored = is_real(order.ticket) and (working is None or working.style != order.style)
        if restored and not is_stop and order_is_too_close(prices, order):
            unrestored.append(order)
        else:
            remedy.orders.append(_order_terms(order, working))
    return remedy, unrestored


def _change_position(remedy: Remedy, held: Position | None, wanted: Position | None, close_price: int | None) -> None:
    """Lots that go are a deal; whatever else differs is restated."""
    same = held and wanted and (held.symbol, held.sign) == (wanted.symbol, wanted.sign)
    stays = bool(held and wanted and same and (held.ticket == wanted.ticket or not is_real(wanted.ticket)))
    if held and (lots := held.volume - (wanted.volume if wanted and stays else 0)) > 0:
        remedy.removals.append(Removal(ticket=held.ticket, held=held.volume, volume=lots, price=close_price))
        if wanted and not held.swap and replace(held, volume=wanted.volume) == wanted:
            return
    if wanted:
        terms = _terms(wanted, held if stays else None, "margin_rate", "open_time", "swap")
        remedy.positions.append(PositionTerms(**terms, side=side(wanted.sign)))


def _order_terms(order: Order, working: Order | None) -> OrderTerms:
    terms: dict[str, Any] = _terms(order, working, "filling", "limit_price") | {"kind": kind(order)}
    return OrderTerms(**terms, expires=order.expires or None, filled=order.filled or None)


def _terms(trade: Position | Order, real: Position | Order | None, *more: str) -> dict[str, Any]:
    ticket = trade.ticket if is_real(trade.ticket) else real.ticket if real else None
    names = (*(each.name for each in fields(Terms)), *more)
    return {name: getattr(trade, name) for name in names} | {"ticket": ticket}


def _compensation(outcome: Outcome) -> int:
    paid = (
        sum(each.amount for each in records if isinstance(each, BalanceRecord) and each.reason == "negative_balance")
        for records in (outcome.undone, outcome.due)
    )
    minor = outcome.true.account.group.minor
    return (next(paid) - next(paid)) // minor * minor
