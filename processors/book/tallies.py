"""Running sums for an account with many positions or orders, so that one more costs the same however many it has.

They only spare work: each can be dropped and made again from the account, and no checkpoint holds them.
"""

from collections import Counter
from dataclasses import dataclass, field

from processors.book.conversion import rate
from processors.book.money import Pricing
from schemas.state import Order, Position

Shape = tuple[
    int, int, int
]  # all that an order's margin depends on: its sign, lots and price, which is 0 at the market


@dataclass(slots=True)
class Profits:
    """Of the positions on one symbol."""

    highest_long: int = 0  # of the open prices that it has had
    lowest_short: int = 0
    prices: object = None  # those at which the two sums hold
    total: int = 0
    size: int = 0  # the sum without signs

    def count(self, position: Position, pricing: Pricing, markup: int, times: int) -> None:
        if position.sign > 0:
            self.highest_long = max(self.highest_long, position.price)
        else:
            self.lowest_short = min(self.lowest_short or position.price, position.price)
        if self.prices is not None and self.prices == valuing_prices(pricing, markup):
            exit_price = pricing.price(-position.sign, markup)
            profit = pricing.profit(position.sign * (exit_price - position.price), position.volume, exit_price)
            self.total += times * profit
            self.size += times * (abs(profit) + pricing.minor)
        else:
            self.prices = None


def valuing_prices(pricing: Pricing, markup: int) -> object:
    return pricing.price(-1, markup), pricing.price(1, markup), rate(pricing.route, False), rate(pricing.route, True)


@dataclass(slots=True)
class Resting:
    """The orders on one symbol, where they hold margin."""

    pricing: Pricing
    by_ticket: dict[int, Shape] = field(default_factory=dict)
    shapes: Counter[Shape] = field(default_factory=Counter)
    lots: Counter[tuple[int, bool]] = field(default_factory=Counter)  # by sign, and whether they are at the market
    costs: Counter[int] = field(default_factory=Counter)  # lots x price, by sign
    terms: object = None  # the leverage and the prices at which `margin` holds
    margin: int = 0
    uncounted: list[tuple[Shape, int]] = field(default_factory=list)  # what has come and gone since `margin`

    def shape_of(self, order: Order) -> Shape:
        """Orders whose price does not count share a shape, and so are valued together."""
        spec = self.pricing.spec
        price_counts = spec.margin.by_price or spec.is_forts or self.pricing.own_margin_pair
        price = 0 if order.at_market else (order.limit_price or order.price) if price_counts else 1
        return order.sign, order.volume - order.filled, price

    def put(self, order: Order) -> None:
        self.drop(order.ticket)
        self.by_ticket[order.ticket] = shape = self.shape_of(order)
        self._count(shape, 1)

    def drop(self, ticket: int) -> None:
        if (shape := self.by_ticket.pop(ticket, None)) is not None:
            self._count(shape, -1)

    def _count(self, shape: Shape, times: int) -> None:
        sign, lots, price = shape
        self.shapes[shape] += times
        if not self.shapes[shape]:
            del self.shapes[shape]
        self.lots[sign, not price] += times * lots
        self.costs[sign] += times * lots * price
        if self.terms is not None:
            self.uncounted.append((shape, times))


@dataclass(slots=True)
class Tallies:
    """Each by symbol, and None until it is asked for."""

    profits: dict[str, Profits] | None = None
    resting: dict[str, Resting] | None = None
