"""What it takes to turn one state of an account into another."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.fills.execution import rest
from processors.operations.interventions import hold
from schemas.state import Order, Position

T = TypeVar("T", Position, Order)


class Difference(NamedTuple):
    """Each pair is what the account has and what it is to have instead. A trade is known by its ref."""

    balance: int
    advance: int
    positions: list[tuple[Position | None, Position | None]]
    orders: list[tuple[Order | None, Order | None]]

    @classmethod
    def between(cls, have: Account, want: Account) -> "Difference":
        positions, orders = _pairs(have.position_refs, want.position_refs), _pairs(have.order_refs, want.order_refs)
        return cls(want.balance - have.balance, want.advance - have.advance, positions, orders)

    def enter(self, desk: Desk, account: Account) -> None:
        """Into a true history, whose account may no longer have all that the difference was taken from."""
        account.balance += self.balance
        account.advance = max(0, account.advance + self.advance)
        for position in (each for pair in self.positions for each in pair if each):
            if held := account.position_refs.get(position.ref):
                account.remove_position(held)
        for _, wanted in self.positions:
            if wanted and not (account.group.netting and wanted.symbol in account.holdings):
                hold(desk, account, replace(wanted))
        for old, new in self.orders:
            if working := account.order_refs.get(next(each.ref for each in (old, new) if each)):
                account.remove_order(working)
            if new:
                rest(desk, account, desk.markets[new.symbol], replace(new))


def _pairs(have: Mapping[str, T], want: Mapping[str, T]) -> list[tuple[T | None, T | None]]:
    pairs = ((have.get(ref), want.get(ref)) for ref in {**have, **want})
    changed = [(old, new) for old, new in pairs if not (old and new and _terms(old) == _terms(new))]
    return sorted(changed, key=lambda pair: min(each.ticket for each in pair if each))


def _terms(trade: T) -> T:
    return (
        replace(trade, ticket=0, closing=0, closing_reason="")
        if isinstance(trade, Position)
        else replace(trade, ticket=0)
    )
