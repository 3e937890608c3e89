"""An account as its log tells it, whichever version of the rules wrote that."""

from dataclasses import replace
from fractions import Fraction
from math import ceil

from backoffice.disputes.audit.money import Prices
from processors.terms.groups import GroupSpec
from schemas.fields import RATE_DECIMALS
from schemas.inputs import Input, OpenAccount, SetAccount
from schemas.log import (
    BalanceRecord,
    DealRecord,
    LogRecord,
    OfferRecord,
    OrderRecord,
    PositionRecord,
    SwapRecord,
    TermsRecord,
)
from schemas.state import AccountState, Offer, Order, Position

RATE_UNIT: int = 10**RATE_DECIMALS
_WORKING = ("started", "placed", "partially_filled")


def sign_of(side: str) -> int:
    return 1 if side == "buy" else -1


def order_of(record: OrderRecord) -> Order:
    style = record.kind.partition("_")[2] or "market"
    levels = (record.sl or 0, record.tp or 0, record.trailing or 0)
    order = Order(
        record.ticket,
        record.ref,
        record.symbol,
        sign_of(record.side),
        style,
        record.volume,
        record.price or 0,
        record.filling,
        *levels,
    )
    order.comment, order.limit_price, order.expires = record.comment, record.limit_price or 0, record.expires or 0
    order.filled, order.at_market = record.filled, style == "market" or (style != "limit" and record.filled > 0)
    return order


def offer_of(record: OfferRecord) -> Offer:
    return Offer(
        record.id or "",
        record.symbol,
        record.bid,
        record.ask,
        record.volume,
        record.valid_until,
        firm=record.rule == "DESK-QUEUE" or None,
    )


class Book:
    """A position or an order is replaced and never changed, so whoever holds one has it as it was."""

    def __init__(self, state: AccountState) -> None:
        self.state = replace(state)
        self._unexempt = 0  # its leverage before set_account gave it one
        self.positions: dict[int, Position] = {}
        # By symbol and sign: the lots, and the sums of lots x price and of lots x margin rate.
        self.totals: dict[tuple[str, int], tuple[int, int, int]] = {}
        self._valued: tuple[Prices, int] | None = None  # the positions' worth, kept up while no price moves
        for position in state.positions:
            self._hold(position)
        self.orders = {each.ticket: each for each in state.orders}

    def take_terms(self, record: TermsRecord, group: GroupSpec, cause: Input | None) -> None:
        """The record gives the values. They are the account's own if an operation names them, or the group's differ."""
        state, named = self.state, cause if isinstance(cause, OpenAccount | SetAccount) else None
        state.group, by_clock = record.group, named is None or getattr(named, "effective", None) is not None
        if (named and named.leverage) or (by_clock and record.leverage != (state.own_leverage or group.leverage)):
            restored = by_clock and record.leverage == self._unexempt
            state.own_leverage, state.tier_exempt = record.leverage, not restored and not isinstance(named, OpenAccount)
        if not state.tier_exempt:
            self._unexempt = record.leverage
        is_own = getattr(named, "markup", None) is not None or (state.own_markup is not None and not by_clock)
        state.own_markup = record.markup if is_own or record.markup != group.markup else None

    def take(self, record: LogRecord, prices: Prices) -> None:
        match record:
            case DealRecord():
                self._take_deal(record, prices)
            case OrderRecord() if record.state in _WORKING:
                self.orders[record.ticket] = order_of(record)
            case OrderRecord():
                self.orders.pop(record.ticket, None)
            case PositionRecord():
                self._take_position(record, prices)
            case SwapRecord() if held := self.positions.get(record.ticket):
                self._hold(replace(held, swap=held.swap + record.amount))
            case BalanceRecord():
                self.state.balance, self.state.credit = record.balance, record.credit
            case OfferRecord():
                self.state.offer = offer_of(record)

    def holders(self) -> list[Position | Order]:
        return [*self.positions.values(), *self.orders.values()]

    def equity(self, prices: Prices) -> int:
        if self._valued is None or self._valued[0] != prices:
            self._valued = prices, sum(prices.floating(each) + each.swap for each in self.positions.values())
        return self.state.balance + self.state.credit + self._valued[1]

    def _hold(self, position: Position) -> None:
        self._release(position.ticket)
        self.positions[position.ticket] = position
        self._count(position, position.volume)
        self._valued = None

    def _release(self, ticket: int) -> Position | None:
        if position := self.positions.pop(ticket, None):
            self._count(position, -position.volume)
            if self._valued is not None:
                prices, worth = self._valued
                self._valued = prices, worth - prices.floating(position) - position.swap
        return position

    def _count(self, position: Position, added: int) -> None:
        lots, cost, rates = self.totals.pop((position.symbol, position.sign), (0, 0, 0))
        if lots + added:
            totals = lots + added, cost + added * position.price, rates + added * position.margin_rate
            self.totals[position.symbol, position.sign] = totals

    def _take_deal(self, deal: DealRecord, prices: Prices) -> None:
        closed = self._release(deal.closed_ticket or 0)
        if closed is not None and deal.held and deal.entry != "inout":
            self._hold(replace(closed, volume=deal.held, swap=closed.swap - deal.swap))
        if deal.entry in ("in", "inout"):
            self._take_opening(deal, prices)
        self.state.balance = deal.balance

    def _take_opening(self, deal: DealRecord, prices: Prices) -> None:
        sign, order = sign_of(deal.side), self.orders.get(deal.order_ticket or 0)
        rate = ceil(prices.margin_rate(deal.symbol, sign, deal.price) * RATE_UNIT)
        position = Position(deal.ticket, deal.ref, deal.symbol, sign, deal.held, deal.held_price, rate, deal.time)
        position.sl, position.tp, position.comment = deal.sl or 0, deal.tp or 0, deal.comment
        position.trailing = order.trailing if order else 0
        if old := self.positions.get(deal.ticket):
            position.open_time, position.swap = old.open_time, old.swap
            position.margin_rate = -(-(old.volume * old.margin_rate + deal.volume * rate) // deal.held)
        self._hold(position)
        lots = Fraction(sum(each[0] for each in self.totals.values()))
        balance = self.state.balance * prices.rate(prices.group.currency, high=False, to=prices.group.tiers_currency)
        tiers = ((prices.group.leverage_tiers, balance), (prices.group.volume_tiers, lots))
        found = [next((given for bound, given in each if value <= bound), each[-1][1]) for each, value in tiers if each]
        self.state.tier_leverage = min(found, default=None)

    def _take_position(self, record: PositionRecord, prices: Prices) -> None:
        sign = sign_of(record.side)
        former = list(filter(None, map(self._release, record.replaces or [record.ticket])))
        if former and (record.replaces or former[0].price == record.price):
            rate = -(-sum(each.volume * each.margin_rate for each in former) // sum(each.volume for each in former))
        else:
            rate = ceil(prices.margin_rate(record.symbol, sign, record.price) * RATE_UNIT)
        position = Position(
            record.ticket, record.ref, record.symbol, sign, record.volume, record.price, rate, record.open_time
        )
        position.sl, position.tp, position.trailing = record.sl or 0, record.tp or 0, record.trailing or 0
        self._hold(replace(position, comment=record.comment, swap=record.swap))
