"""An account as its log tells it, whichever version of the rules wrote that."""

from dataclasses import replace
from math import ceil

from backoffice.disputes.audit.money import Prices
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


class Book:
    """A position or an order is replaced and never changed, so whoever holds one has it as it was."""

    def __init__(self, state: AccountState) -> None:
        self.state = replace(state)
        self.positions = {each.ticket: each for each in state.positions}
        self.orders = {each.ticket: each for each in state.orders}

    def take_terms(self, record: TermsRecord, cause: Input | None) -> None:
        state = self.state
        state.group = record.group
        if isinstance(cause, OpenAccount | SetAccount) and cause.leverage:
            state.own_leverage, state.tier_exempt = cause.leverage, isinstance(cause, SetAccount)
        if isinstance(cause, SetAccount) and cause.markup is not None:
            state.own_markup = cause.markup

    def take(self, record: LogRecord, prices: Prices) -> None:
        match record:
            case DealRecord():
                self._take_deal(record, prices)
            case OrderRecord():
                self._take_order(record)
            case PositionRecord():
                self._take_position(record, prices)
            case SwapRecord() if held := self.positions.get(record.ticket):
                self.positions[held.ticket] = replace(held, swap=held.swap + record.amount)
            case BalanceRecord():
                self.state.balance, self.state.credit = record.balance, record.credit
            case OfferRecord():
                self.state.offer = Offer(
                    record.id or "", record.symbol, record.bid, record.ask, record.volume, record.valid_until
                )

    def equity(self, prices: Prices) -> int:
        floating = sum(prices.floating(each) + each.swap for each in self.positions.values())
        return self.state.balance + self.state.credit + floating

    def _take_deal(self, deal: DealRecord, prices: Prices) -> None:
        closed = self.positions.pop(deal.closed_ticket or 0, None)
        if closed is not None and deal.held and deal.entry != "inout":
            self.positions[closed.ticket] = replace(closed, volume=deal.held, swap=closed.swap - deal.swap)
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
        self.positions[deal.ticket] = position
        lots = sum(each.volume for each in self.positions.values())
        tiers = ((prices.group.leverage_tiers, self.state.balance), (prices.group.volume_tiers, lots))
        found = [next((given for bound, given in each if value <= bound), each[-1][1]) for each, value in tiers if each]
        self.state.tier_leverage = min(found, default=None)

    def _take_order(self, record: OrderRecord) -> None:
        if record.state not in _WORKING:
            self.orders.pop(record.ticket, None)
            return
        style = record.kind.partition("_")[2] or "market"
        self.orders[record.ticket] = Order(
            record.ticket,
            record.ref,
            record.symbol,
            sign_of(record.side),
            style,
            record.volume,
            record.price or 0,
            record.filling,
            record.sl or 0,
            record.tp or 0,
            record.trailing or 0,
            record.comment,
            record.limit_price or 0,
            record.expires or 0,
            record.filled,
            at_market=style == "market" or (style != "limit" and record.filled > 0),
        )

    def _take_position(self, record: PositionRecord, prices: Prices) -> None:
        sign = sign_of(record.side)
        former = [self.positions.pop(each) for each in record.replaces or [record.ticket] if each in self.positions]
        if former and (record.replaces or former[0].price == record.price):
            rate = -(-sum(each.volume * each.margin_rate for each in former) // sum(each.volume for each in former))
        else:
            rate = ceil(prices.margin_rate(record.symbol, sign, record.price) * RATE_UNIT)
        self.positions[record.ticket] = Position(
            record.ticket,
            record.ref,
            record.symbol,
            sign,
            record.volume,
            record.price,
            rate,
            record.open_time,
            record.sl or 0,
            record.tp or 0,
            record.trailing or 0,
            record.comment,
            record.swap,
        )
