"""CLAIM-TRUE: a real deal that stands is booked again, at its price and unchecked, on what the true history holds."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

from backoffice.disputes.audit.book import order_of, sign_of
from backoffice.disputes.truth.account import TrueAccount
from processors.book.refusals import Refusal
from processors.fills import deals, execution
from processors.fills.deals import Cause
from schemas.inputs import Clock
from schemas.log import DealRecord, LogRecord, OrderRecord
from schemas.state import Order
from schemas.times import MINUTE_US

STAND_IN_US = 30 * MINUTE_US


class _Missed(NamedTuple):
    fill: DealRecord
    lots: int  # those that nothing stands in for yet


class StandingDeals:
    def __init__(self, true: TrueAccount) -> None:
        self._true, self._desk = true, true.desk
        self._missed: list[_Missed] = []
        self.placed: dict[int | None, int] = {}  # when each order was, by its ticket
        # By real netting position: its lots that, here, only reduced a position which the error had closed.
        self._offset: Counter[int | None] = Counter()

    def note_missed(self, fill: DealRecord) -> None:
        self._missed.append(_Missed(fill, fill.volume))

    def before_fills(self, real: Sequence[LogRecord]) -> None:
        """Of one quote. An order that the client placed after a missed fill stands in for it as a market order does."""
        for deal in (each for each in real if self._missed and isinstance(each, DealRecord) and each.entry == "in"):
            if deal.order_ticket in self.placed and deal.order_ticket in self._true.account.orders:
                self._true.rerun.deal_input(deal.time, Clock())
                self._stand_in(deal, deal.price, self.placed[deal.order_ticket])

    def start(self, started: OrderRecord, deal: DealRecord | None, price: int, rests: bool) -> None:
        """A market order. Without a deal, it found no depth yet."""
        order = order_of(started)
        order.filling = "return" if rests else "ioc"
        self._true.free(order.ref)
        if deal is None:
            self._fill(order, 0, price, started)
        else:
            self.book(deal, price, order)

    def book(self, deal: DealRecord, price: int, order: Order | None = None) -> None:
        """Less whatever of it closed lots that the true history does not hold."""
        true, sign, closed = self._true, sign_of(deal.side), deal.closed or 0
        held = true.counterpart(deal.closed_ticket, deal.ref, deal.symbol, -sign)
        true_lots, offset = held.volume if held else 0, self._offset[deal.closed_ticket]
        if true.account.group.netting:
            excess = closed + deal.held * (deal.entry == "out") - true_lots - offset
            lots = deal.volume - min(max(excess, 0), closed)
            self._offset[deal.closed_ticket] -= min(offset, lots)
            self._offset[deal.ticket] += min(true_lots, deal.volume - closed)
        else:
            lots = min(closed, true_lots) if closed else deal.volume
        if order is not None and deal.reason == "client" and not closed:
            self._stand_in(deal, price, deal.time)
        if lots and order is None and held and lots <= true_lots:
            cause = Cause(deal.rule, deal.reason, deal.kind, deal.level or 0)
            execution.close_from_depth(self._desk, true.account, held, lots, price, cause)
        elif lots:
            order = order or Order(
                true.account.next_ticket(), deal.id or deal.ref, deal.symbol, sign, "market", deal.volume, 0, "ioc"
            )
            order.volume -= deal.volume - lots
            self._fill(order, lots, price, deal)

    def _fill(self, order: Order, lots: int, price: int, real: DealRecord | OrderRecord) -> None:
        desk, account = self._desk, self._true.account
        opening = checked = execution.plan(desk, account, order, lots, price)
        if isinstance(opening, Refusal):
            with self._true.unchecked():
                opening = execution.plan(desk, account, order, lots, price)
        if not isinstance(opening, Refusal):
            execution.fill(desk, account, order, lots, price, opening, real.rule)
        if isinstance(checked, Refusal):
            self._true.lend(real.position)

    def _stand_in(self, deal: DealRecord, price: int, asked: int) -> None:
        """CLAIM-PRICE: lots opened in the place of an order that should have filled take over from it, at no cost."""
        true, wanted = self._true, deal.volume
        self._missed = [each for each in self._missed if each.lots and deal.time - each.fill.time <= STAND_IN_US]
        for index, (fill, left) in enumerate(self._missed):
            held = true.counterpart(fill.ticket, fill.ref, deal.symbol, sign_of(deal.side))
            in_its_place = (fill.symbol, fill.side) == (deal.symbol, deal.side) and fill.time <= asked
            if held and in_its_place and (lots := min(wanted, left, held.volume)):
                pricing, cause = self._desk.pricing(held.symbol, true.account), Cause("CLAIM-PRICE", "dealer")
                profit = pricing.profit(held.sign * (price - held.price), lots, price)
                refund = -pricing.rounded(fill.commission * lots, fill.volume)
                deals.book_closing(self._desk, true.account, held, lots, price, profit, refund, cause)
                self._missed[index], wanted = _Missed(fill, left - lots), wanted - lots
