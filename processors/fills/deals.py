"""Books deals: the one place where trading changes a position or a balance."""

from dataclasses import dataclass
from typing import NamedTuple

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.money import Pricing
from processors.book.records import move_money, side
from schemas.log import DealRecord
from schemas.state import Position


class Cause(NamedTuple):
    """Why a deal is made, as its record tells it."""

    rule: str
    reason: str
    kind: str = "market"
    level: int = 0
    order_ticket: int | None = None


@dataclass(slots=True)
class Opening:
    """A deal that adds exposure, worked out but not yet booked."""

    pricing: Pricing
    lots: int
    price: int
    old: Position | None  # what it adds to, or reverses
    new: Position
    new_lots: int
    margin_rate: int
    profit: int  # on the reversed position
    commission: int
    tier_leverage: int | None

    @property
    def reverses(self) -> Position | None:
        return self.old if self.old is not None and self.old.sign != self.new.sign else None


def book_opening(desk: Desk, account: Account, opening: Opening, cause: Cause) -> None:
    position, reversed_position, pricing = opening.new, opening.reverses, opening.pricing
    swap = reversed_position.swap if reversed_position else 0
    account.balance += opening.profit + swap + opening.commission
    account.tier_leverage = opening.tier_leverage
    entry = "inout" if reversed_position else "in"
    record = _record(account, pricing, position, position.sign, entry, opening.lots, opening.price, cause)
    record.profit, record.swap, record.commission = opening.profit, swap, opening.commission
    if reversed_position:
        _note_closed(record, reversed_position, reversed_position.volume)
    if opening.old is not None:
        account.remove_position(opening.old)
    account.add_position(position, pricing)
    desk.index.watch_position(account, pricing.market, position)
    desk.log(record, cause.rule, account.number)


def close(desk: Desk, account: Account, position: Position, lots: int, price: int, cause: Cause) -> None:
    """Closes lots at a price, with commission."""
    pricing = account.holdings[position.symbol].pricing
    profit = pricing.profit(position.sign * (price - position.price), lots, price)
    book_closing(desk, account, position, lots, price, profit, pricing.commission(0, lots, price), cause)
    after_closing(desk, account)


def book_closing(
    desk: Desk, account: Account, position: Position, lots: int, price: int, profit: int, commission: int, cause: Cause
) -> None:
    """POSITION-PARTIAL: what stays keeps its ticket and terms. `after_closing` must follow."""
    pricing = account.holdings[position.symbol].pricing
    swap = pricing.rounded(position.swap * lots, position.volume) if position.swap else 0
    account.reduce_position(position, lots, swap)
    account.balance += profit + swap + commission
    entry = "out_by" if cause.kind == "close_by" else "out"
    record = _record(account, pricing, position, -position.sign, entry, lots, price, cause)
    record.profit, record.swap, record.commission = profit, swap, commission
    _note_closed(record, position, lots)
    desk.log(record, cause.rule, account.number)


def after_closing(desk: Desk, account: Account) -> None:
    """STOP-OUT-NEGATIVE"""
    if account.positions:
        return
    account.margin_called = False
    shortfall, policy = -account.balance - account.credit, account.group.negative_balance
    if shortfall > 0 and policy != "debt":
        if policy == "advance":
            account.advance += shortfall
        move_money(desk, account, "negative_balance", shortfall, "STOP-OUT-NEGATIVE")


def _record(
    account: Account, pricing: Pricing, position: Position, sign: int, entry: str, lots: int, price: int, cause: Cause
) -> DealRecord:
    return DealRecord(
        ticket=position.ticket,
        ref=position.ref,
        symbol=position.symbol,
        side=side(sign),
        entry=entry,
        volume=lots,
        price=price,
        profit=0,
        swap=0,
        commission=0,
        reason=cause.reason,
        balance=account.balance,
        bid=pricing.price(-1, account.markup),
        ask=pricing.price(1, account.markup),
        level=cause.level or None,
        kind=cause.kind,
        order_ticket=cause.order_ticket,
        held=position.volume,
        held_price=position.price,
        sl=position.sl or None,
        tp=position.tp or None,
        comment=position.comment,
    )


def _note_closed(record: DealRecord, position: Position, lots: int) -> None:
    record.closed_ticket, record.closed = position.ticket, lots
    record.open_price, record.open_time = position.price, position.open_time
