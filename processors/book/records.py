"""Logs orders, positions and balance operations in their public form, where what is unset is null."""

from collections.abc import Iterable

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.refusals import Refusal
from schemas.fields import Side
from schemas.log import BalanceRecord, OrderRecord, PositionRecord
from schemas.state import Order, Position


def side(sign: int) -> Side:
    return "buy" if sign > 0 else "sell"


def kind(order: Order) -> str:
    return "market" if order.style == "market" else f"{side(order.sign)}_{order.style}"


def log_order(
    desk: Desk, account: Account, order: Order, state: str, rule: str, refusal: Refusal | None = None
) -> None:
    record = OrderRecord(
        order.ticket,
        order.ref,
        state,
        order.symbol,
        side(order.sign),
        kind(order),
        order.volume,
        order.filled,
        order.price or None,
        order.limit_price or None,
        order.sl or None,
        order.tp or None,
        order.trailing or None,
        order.expires or None,
        order.filling,
        order.comment,
    )
    if refusal is not None:
        record.reason, record.code, record.message = refusal.reason, refusal.code, refusal.message
    desk.log(record, rule, account.number)


def end_order(desk: Desk, account: Account, order: Order, state: str, rule: str) -> None:
    account.remove_order(order)
    log_order(desk, account, order, state, rule)


def reject_order(desk: Desk, account: Account, order: Order, refusal: Refusal, rule: str | None = None) -> None:
    account.remove_order(order)
    log_order(desk, account, order, "rejected", rule or refusal.rule, refusal)


def log_position(desk: Desk, account: Account, position: Position, rule: str, replaces: Iterable[int] = ()) -> None:
    record = PositionRecord(
        position.ticket,
        position.ref,
        position.symbol,
        side(position.sign),
        position.volume,
        position.price,
        position.sl or None,
        position.tp or None,
        position.trailing or None,
        position.swap,
        position.open_time,
        position.comment,
        list(replaces),
    )
    desk.log(record, rule, account.number)


def move_money(desk: Desk, account: Account, reason: str, amount: int, rule: str, comment: str | None = None) -> None:
    """The one way in which money moves without a deal."""
    if reason == "credit":
        account.credit += amount
    else:
        account.balance += amount
    record = BalanceRecord(account.next_ticket(), reason, amount, account.balance, account.credit, comment)
    desk.log(record, rule, account.number)
