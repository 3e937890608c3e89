"""STOP-OUT's choice of the pending order that holds most margin."""

from bisect import bisect_left
from collections import defaultdict
from fractions import Fraction

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.margin.forts import order_part, side_margin
from processors.margin.margin import order_margin
from processors.margin.pending import orders_hold_margin
from schemas.state import Order

_ON_THEIR_OWN = ("", 0)


class DearestOrders:
    """No price moves within a stop-out, so the orders are ranked once.

    What a FORTS order releases depends on the others, but on one side of one symbol it never falls as the order grows.
    """

    def __init__(self, desk: Desk, account: Account) -> None:
        self._desk, self._account = desk, account
        sizes: dict[tuple[str, int], list[tuple[int | Fraction, int]]] = defaultdict(list)
        for order in account.orders.values() if orders_hold_margin(desk, account) else ():
            pricing = desk.pricing(order.symbol, account)
            if pricing.spec.is_forts:
                shape = order.sign, order.volume - order.filled, account.expected_price(pricing.market, order)
                size = side_margin(pricing.spec, order.sign, [order_part(account, pricing, shape)])
                sizes[order.symbol, order.sign].append((size, -order.ticket))
            else:
                sizes[_ON_THEIR_OWN].append((order_margin(desk, account, order), -order.ticket))
        self._dearest_last = {key: [-ticket for _, ticket in sorted(pairs)] for key, pairs in sizes.items()}

    def take(self) -> Order | None:
        """The dearest, if any holds some margin; of equals, the lowest ticket. The caller ends it."""
        choices = []
        for key, tickets in self._dearest_last.items():
            if tickets and (most := self._released(tickets[-1])) > 0:
                first = len(tickets) - 1 if key == _ON_THEIR_OWN else bisect_left(tickets, most, key=self._released)
                choices.append((-most, min(tickets[first:]), first, tickets))
        if not choices:
            return None
        _, ticket, first, tickets = min(choices)
        del tickets[tickets.index(ticket, first)]
        return self._account.orders[ticket]

    def _released(self, ticket: int) -> int:
        return order_margin(self._desk, self._account, self._account.orders[ticket])
