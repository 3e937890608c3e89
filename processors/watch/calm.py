"""An account's calm: the prices and the time within which nothing can happen to it. It sums up its index entries."""

from typing import NamedTuple

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.index import Bounds, first_due, order_keys, position_keys
from processors.book.ladder import UNREACHABLE
from schemas.times import NEVER_US


class Calm(NamedTuple):
    """It holds until the account, the settings or a conversion route changes, wherever prices have been meanwhile."""

    until: int
    prices: dict[str, list[int]]  # by symbol: the bid, the ask and the last price must all stay between these two


def calm_of(desk: Desk, account: Account, bounds: Bounds) -> Calm:
    keys, until = list(bounds.items()), first_due(account.waiting) if account.waiting else NEVER_US
    for position in account.positions.values():
        keys += position_keys(account, desk.markets[position.symbol], position)
    for order in account.orders.values():
        keys += order_keys(account, desk.markets[order.symbol], order)
        until = min(until, order.expires or NEVER_US)
    prices: dict[str, list[int]] = {}
    for ladder, key in keys:
        limits = prices.setdefault(ladder.symbol, [-UNREACHABLE, UNREACHABLE])
        if ladder.direction > 0:
            limits[1] = min(limits[1], key)
        else:
            limits[0] = max(limits[0], -key)
    return Calm(until, prices)
