"""Who must be looked at when a price or the time reaches a level, so that a quote costs O(log n + those woken).

The index may wake too many and never too few: whoever is woken is tested by the rules themselves.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from heapq import heappop, heappush

from processors.book.accounts import Account
from processors.book.ladder import STAMP_MASK, Ladder
from processors.book.market import Ladders, Market
from processors.terms.changes import next_due
from schemas.fields import TICKETS_PER_ACCOUNT
from schemas.state import Order, Position
from schemas.times import NEVER_US
from schemas.waiting import Waiting

# The tickets to test, by account. The account's own is among them if a bound of its margin was reached.
Woken = dict[int, set[int]]
Bounds = dict[Ladder, int]
Key = tuple[Ladder, int]

ANY_BID = 0  # the key of a `bid_up` entry that every quote reaches


class Index:
    # An account with more positions than this is first valued from its totals, and exactly only if that leaves doubt.
    exact_positions = 8
    # One with more positions or orders than this keeps tallies, which would cost a smaller one too much memory.
    untallied = 48

    def __init__(self) -> None:
        self._ladders: list[Ladder] = []
        self.expiries = self._new_ladder("", 1)
        self._alarms: dict[int, set[int]] = {}  # accounts, by time
        self._alarm_times = [NEVER_US]

    def new_ladders(self, symbol: str) -> Ladders:
        return Ladders(partial(self._new_ladder, symbol))

    @contextmanager
    def loading(self) -> Iterator[None]:
        """While a checkpoint is restored nothing goes stale, so nothing need be compacted."""
        for ladder in self._ladders:
            ladder.hold_compaction(True)
        yield
        for ladder in self._ladders:
            ladder.hold_compaction(False)

    def woken(self, market: Market) -> Woken | None:
        """Takes out whoever the market's new quote concerns. Each must be watched again afterwards."""
        ladders, bid, ask, last = market.ladders, market.bid, market.ask, market.last
        if (
            bid < ladders.bid_up.top
            and -bid < ladders.bid_down.top
            and ask < ladders.ask_up.top
            and -ask < ladders.ask_down.top
            and not last
        ):
            return None
        reached = [(ladders.bid_up, bid), (ladders.bid_down, -bid), (ladders.ask_up, ask), (ladders.ask_down, -ask)]
        if last:
            reached += [(ladders.last_up, last), (ladders.last_down, -last)]
        return _by_account(
            [ticket for each, value in reached if value >= each.top for ticket in each.pop_reached(value)]
        )

    def next_expiry(self) -> int:
        return self.expiries.top

    def expired(self, time: int) -> Woken:
        return _by_account(self.expiries.pop_reached(time))

    def next_alarm(self) -> int:
        return self._alarm_times[0]

    def alarmed(self, time: int) -> list[int]:
        """Takes out the accounts on which something may be due at that time. Each must be watched again."""
        return sorted(self._alarms.pop(heappop(self._alarm_times))) if self._alarm_times[0] == time else []

    def set_alarm(self, account: Account, time: int) -> None:
        if time not in self._alarms:
            heappush(self._alarm_times, time)
        self._alarms.setdefault(time, set()).add(account.number)

    def watch_waiting(self, account: Account) -> None:
        if account.waiting is not None and (time := first_due(account.waiting)) < NEVER_US:
            self.set_alarm(account, time)

    def watch_account(self, account: Account, bounds: Bounds) -> None:
        """Replaces its bounds."""
        account.stamp = (account.stamp + 1) & STAMP_MASK
        for ladder, key in bounds.items():
            ladder.push(key, account)

    def wake_on_next_quote(self, account: Account, market: Market) -> None:
        market.ladders.bid_up.push(ANY_BID, account)

    def watch_order(self, account: Account, market: Market, order: Order) -> None:
        order.stamp = (order.stamp + 1) & STAMP_MASK
        if order.expires:
            self.expiries.push(order.expires, order)
        for ladder, key in order_keys(account, market, order):
            ladder.push(key, order)

    def watch_position(self, account: Account, market: Market, position: Position) -> None:
        position.stamp = (position.stamp + 1) & STAMP_MASK
        for ladder, key in position_keys(account, market, position):
            ladder.push(key, position)

    def _new_ladder(self, symbol: str, direction: int) -> Ladder:
        self._ladders.append(Ladder(symbol, direction))
        return self._ladders[-1]


def order_keys(account: Account, market: Market, order: Order) -> list[Key]:
    if account.terms(market).trade_mode == "halted":
        return []
    if order.at_market:
        return [(market.ladders.bid_up, ANY_BID)]
    direction = -order.sign if order.style == "limit" else order.sign
    return [_level_key(account, market, order.sign, direction, order.price, market.spec.fires_on_last)]


def position_keys(account: Account, market: Market, position: Position) -> list[Key]:
    spec, sign = account.terms(market), position.sign
    if spec.trade_mode == "halted":
        return []
    keys = [(market.ladders.bid_up, ANY_BID)] if position.closing else []
    if position.sl:
        keys.append(_level_key(account, market, -sign, -sign, position.sl, spec.fires_on_last))
    if position.tp:
        keys.append(_level_key(account, market, -sign, sign, position.tp, spec.fires_on_last))
    if position.trailing:
        start = sign * max(sign * position.price, sign * (position.sl or position.price))
        level = start + sign * (position.trailing * spec.point + 1)
        keys.append(_level_key(account, market, -sign, sign, level, on_last=False))
    return keys


def first_due(waiting: Waiting) -> int:
    changes = waiting.schedule.changes if waiting.schedule else []
    return min([next_due(changes), *(request.valid_until + 1 for request in waiting.requests)])


def _level_key(account: Account, market: Market, sign: int, direction: int, level: int, on_last: bool) -> Key:
    """`sign` is that of the deal which would follow, and `direction` the way that the price must move."""
    if on_last:
        ladder = market.ladders.last_up if direction > 0 else market.ladders.last_down
    else:
        ladder = market.ladders.by_move[sign][direction]
        level = account.terms(market).feed_level(level, sign, direction, account.markup)
    return ladder, direction * level


def _by_account(tickets: list[int]) -> Woken:
    woken: Woken = defaultdict(set)
    for ticket in tickets:
        woken[ticket // TICKETS_PER_ACCOUNT].add(ticket)
    return woken
