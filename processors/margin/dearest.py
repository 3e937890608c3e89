"""STOP-OUT's choice of the pending order that holds most margin."""

from bisect import bisect_left
from collections import defaultdict
from fractions import Fraction
from math import lcm
from typing import NamedTuple

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.margin.forts import forts_parts, order_part, side_margin
from processors.margin.margin import order_margin
from processors.margin.pending import orders_hold_margin, resting_orders
from schemas.state import Order


class _Ranking(NamedTuple):
    """The dearest last. Sizes are in units of one over `scale`."""

    sizes: list[int]
    tickets: list[int]
    scale: int


class DearestOrders:
    """No price moves within a stop-out, so the orders are ranked once.

    What a FORTS order releases depends on the others, but on one side of one symbol it never falls as the order grows.
    """

    def __init__(self, desk: Desk, account: Account) -> None:
        self._desk, self._account = desk, account
        sizes: dict[tuple[str, int] | None, dict[int, Fraction]] = defaultdict(dict)  # by FORTS symbol and side
        for order in account.orders.values() if orders_hold_margin(desk, account) else ():
            pricing = desk.pricing(order.symbol, account)
            if pricing.spec.is_forts:
                shape = order.sign, order.volume - order.filled, account.expected_price(pricing.market, order)
                size = side_margin(pricing.spec, order.sign, [order_part(account, pricing, shape)])
                sizes[order.symbol, order.sign][order.ticket] = size
            else:
                sizes[None][order.ticket] = Fraction(order_margin(desk, account, order))
        self._rankings = {key: _ranked(by_ticket) for key, by_ticket in sizes.items()}

    def take(self) -> Order | None:
        """The dearest, if any holds some margin; of equals, the lowest ticket. The caller ends it."""
        choices = []
        for key, ranking in self._rankings.items():
            if ranking.tickets:
                most, first = (ranking.sizes[-1], -1) if key is None else self._most_released(*key, ranking)
                if most > 0:
                    choices.append((-most, min(ranking.tickets[first:]), first, ranking))
        if not choices:
            return None
        _, ticket, first, ranking = min(choices)
        at = ranking.tickets.index(ticket, first)
        del ranking.sizes[at], ranking.tickets[at]
        return self._account.orders[ticket]

    def _most_released(self, symbol: str, sign: int, ranking: _Ranking) -> tuple[int, int]:
        """By any order on that side, and the place in the ranking from which each releases as much."""
        account, pricing = self._account, self._desk.pricing(symbol, self._account)
        parts = forts_parts(account, account.holdings.get(symbol), resting_orders(self._desk, account)[symbol])
        own, scale = side_margin(pricing.spec, sign, parts).as_integer_ratio()
        other = max(pricing.rounded(*side_margin(pricing.spec, -sign, parts).as_integer_ratio()), 0)

        def left(size: int) -> int:
            return max(pricing.rounded(own * ranking.scale - size * scale, scale * ranking.scale), other)

        least = left(ranking.sizes[-1])
        return left(0) - least, bisect_left(ranking.sizes, -least, key=lambda size: -left(size))


def _ranked(sizes: dict[int, Fraction]) -> _Ranking:
    scale = lcm(*{size.denominator for size in sizes.values()})
    pairs = sorted((size.numerator * (scale // size.denominator), -ticket) for ticket, size in sizes.items())
    return _Ranking([size for size, _ in pairs], [-ticket for _, ticket in pairs], scale)
