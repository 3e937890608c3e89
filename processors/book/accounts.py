"""An account in memory, with the totals that make its margin independent of how many positions it has."""

from dataclasses import dataclass, field

from processors.book.ladder import GONE
from processors.book.market import Market
from processors.book.money import Pricing
from processors.book.tallies import Profits, Tallies
from processors.terms.groups import GroupSpec
from processors.terms.symbols import SymbolSpec
from schemas.fields import TICKETS_PER_ACCOUNT
from schemas.state import AccountFields, DepthUsed, Order, Position

_NO_DEPTH_USED: list[DepthUsed] = []  # shared, since the list is replaced and never altered


@dataclass(slots=True, eq=False)
class Holding:
    """An account's positions on one symbol. Costs are sums of lots x price, and rates sums of lots x margin rate."""

    pricing: Pricing
    long_lots: int = 0
    long_cost: int = 0
    long_rates: int = 0
    short_lots: int = 0
    short_cost: int = 0
    short_rates: int = 0
    # The margin at open prices, and the leverage that it was worked out at; zero when it is out of date.
    margin: int = 0
    margin_leverage: int = 0

    def add(self, position: Position, lots: int) -> None:
        """Negative lots take away."""
        if position.sign > 0:
            self.long_lots += lots
            self.long_cost += lots * position.price
            self.long_rates += lots * position.margin_rate
        else:
            self.short_lots += lots
            self.short_cost += lots * position.price
            self.short_rates += lots * position.margin_rate
        self.margin_leverage = 0

    def copy(self) -> "Holding":
        return Holding(
            self.pricing,
            self.long_lots,
            self.long_cost,
            self.long_rates,
            self.short_lots,
            self.short_cost,
            self.short_rates,
        )


@dataclass(slots=True, kw_only=True, eq=False)
class Account(AccountFields):
    group: GroupSpec
    markup: int = 0
    accrued_swap: int = 0
    stamp: int = 0
    has_dealt: bool = False  # since its margin bounds were last worked out
    positions: dict[int, Position] = field(default_factory=dict)
    orders: dict[int, Order] = field(default_factory=dict)
    position_refs: dict[str, Position] = field(default_factory=dict)
    order_refs: dict[str, Order] = field(default_factory=dict)
    holdings: dict[str, Holding] = field(default_factory=dict)
    tallies: Tallies | None = None

    def __post_init__(self) -> None:
        self.depth_used = self.depth_used or _NO_DEPTH_USED
        self.join(self.group)

    def join(self, group: GroupSpec) -> None:
        """Also to be called after any change to its terms or its symbols."""
        self.group = group
        self.markup = group.markup if self.own_markup is None else self.own_markup
        self.tallies = None
        for holding in self.holdings.values():
            holding.margin_leverage = 0

    def terms(self, market: Market) -> SymbolSpec:
        """TERMS-GROUP: the symbol as its group has it."""
        return market.terms[self.group.name]

    def price(self, market: Market, sign: int) -> int:
        """QUOTE-SPREAD: where it buys (1) or sells (-1)."""
        return market.terms[self.group.name].marked_up(market.ask if sign > 0 else market.bid, sign, self.markup)

    @property
    def ticket(self) -> int:
        """The index knows the account itself by its ticket 0, which is never issued."""
        return self.number * TICKETS_PER_ACCOUNT

    def next_ticket(self) -> int:
        """POSITION-TICKET"""
        self.tickets += 1
        return self.ticket + self.tickets

    def open_lots(self) -> int:
        return sum(holding.long_lots + holding.short_lots for holding in self.holdings.values())

    def positions_on(self, symbol: str) -> list[Position]:
        return [position for position in self.positions.values() if position.symbol == symbol]

    def margin_totals(self, holding: Holding) -> tuple[int, int, int, int]:
        """MARGIN-CONVERT: the cost and the rates of the longs, then of the shorts, as margin counts them."""
        if self.group.margin_price == "open":
            return holding.long_cost, holding.long_rates, holding.short_cost, holding.short_rates
        pricing, longs, shorts = holding.pricing, holding.long_lots, holding.short_lots
        ask, bid = pricing.price(1, self.markup), pricing.price(-1, self.markup)
        return longs * ask, longs * pricing.margin_rate(1, ask), shorts * bid, shorts * pricing.margin_rate(-1, bid)

    def expected_price(self, market: Market, order: Order) -> int:
        """The price at which margin counts an order."""
        return self.price(market, order.sign) if order.at_market else order.limit_price or order.price

    def add_position(self, position: Position, pricing: Pricing) -> None:
        self.positions[position.ticket] = self.position_refs[position.ref] = position
        holding = self.holdings.get(position.symbol)
        if holding is None:
            holding = self.holdings[position.symbol] = Holding(pricing)
        holding.add(position, position.volume)
        self.accrued_swap += position.swap
        self.has_dealt = True
        if self.tallies is not None:
            self._tally(self.tallies, position, pricing, 1)

    def reduce_position(self, position: Position, lots: int, swap: int) -> None:
        """Takes away lots and their share of the swap; with the last lot, the position goes."""
        holding = self.holdings[position.symbol]
        holding.add(position, -lots)
        if self.tallies is not None:
            self._tally(self.tallies, position, holding.pricing, -1)
        position.volume -= lots
        position.swap -= swap
        position.closing = min(position.closing, position.volume)
        self.accrued_swap -= swap
        self.has_dealt = True
        if not position.volume:
            del self.positions[position.ticket], self.position_refs[position.ref]
            position.stamp = GONE
            if not holding.long_lots and not holding.short_lots:
                del self.holdings[position.symbol]
        elif self.tallies is not None:
            self._tally(self.tallies, position, holding.pricing, 1)

    def remove_position(self, position: Position) -> None:
        self.reduce_position(position, position.volume, position.swap)

    def add_order(self, order: Order) -> None:
        """In the place of whatever has its ticket."""
        if old := self.orders.get(order.ticket):
            old.stamp = GONE
        self.orders[order.ticket] = self.order_refs[order.ref] = order
        if self.tallies is not None and (resting := self.tallies.resting) is not None:
            if order.symbol in resting:
                resting[order.symbol].put(order)
            else:
                self.tallies.resting = None

    def remove_order(self, order: Order) -> None:
        """An order that never rested is not here."""
        if old := self.orders.pop(order.ticket, None):
            old.stamp = GONE
            del self.order_refs[order.ref]
            if self.tallies is not None and self.tallies.resting is not None:
                self.tallies.resting[old.symbol].drop(old.ticket)

    def _tally(self, tallies: Tallies, position: Position, pricing: Pricing, times: int) -> None:
        if tallies.profits is not None:
            tallies.profits.setdefault(position.symbol, Profits()).count(position, pricing, self.markup, times)
