"""The oracle of the indexes: a shard that looks at every account on every quote, and values every position."""

from collections import defaultdict

from processors.book.index import Index, first_due
from processors.shard import Shard
from processors.watch import stop_out, triggers
from schemas.times import NEVER_US


class NoIndex(Index):
    exact_positions = untallied = 10**9

    def woken(self, market):
        return self.accounts

    def next_expiry(self):
        return min((order.expires for _, order in self._expiring()), default=NEVER_US)

    def expired(self, time):
        tickets = defaultdict(set)
        for number, order in self._expiring():
            if order.expires <= time:
                tickets[number].add(order.ticket)
        return tickets

    def next_alarm(self):
        return min((first_due(each.waiting) for each in self.accounts.values() if each.waiting), default=NEVER_US)

    def alarmed(self, time):
        return sorted(
            number for number, each in self.accounts.items() if each.waiting and first_due(each.waiting) <= time
        )

    def _expiring(self):
        return (
            (each.number, order) for each in self.accounts.values() for order in each.orders.values() if order.expires
        )

    def _ignore(self, *_):
        pass

    watch_account = watch_order = watch_position = wake_on_next_quote = set_alarm = _ignore


class Tallying(Index):
    """Treats every account as a large one."""

    exact_positions = untallied = 0


class Twin(Shard):
    def __init__(self, number=0):
        super().__init__(number, NoIndex)
        self.desk.index.accounts = self.desk.accounts

    def _step_quote(self, market, woken):
        desk = self.desk
        for account in desk.accounts_in_order():
            if account.group.stop_out_first:
                stop_out.check(desk, account)
            if account.terms(market).trade_mode != "halted":
                everything = (*account.positions.values(), *account.orders.values())
                triggers.fire(
                    desk, account, market, {each.ticket for each in everything if each.symbol == market.symbol}
                )
            stop_out.check(desk, account)
