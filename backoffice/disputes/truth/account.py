"""One account in its true history, with the means to make happen there what really happened."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from backoffice.disputes.audit.money import Prices
from backoffice.disputes.audit.ticks import Gate
from backoffice.replay.history import History
from backoffice.replay.rerun import Rerun
from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.fills import deals
from processors.margin.equity import exact_equity
from schemas.fields import TICKETS_PER_ACCOUNT
from schemas.log import BalanceRecord, LogRecord, OrderRecord
from schemas.numbers import MAX_NUMBER
from schemas.state import Position
from schemas.times import NEVER_US

# Whatever really happened keeps its real ticket, so what only the true history has is numbered from here.
_OWN_SERIALS = TICKETS_PER_ACCOUNT * 9 // 10


def is_real(ticket: int) -> bool:
    return ticket % TICKETS_PER_ACCOUNT <= _OWN_SERIALS


def prices_of(desk: Desk, account: Account) -> Prices:
    return Prices(desk.settings, account.group, account.markup, Gate(desk.settings, desk.markets.values()).ticks)


class TrueAccount:
    def __init__(self, history: History, rerun: Rerun, number: int) -> None:
        self.rerun, self.desk, self.number = rerun, rerun.desk, number
        self.records: list[LogRecord] = []
        self.forfeited: list[OrderRecord] = []  # orders that the error ended, and that CLAIM-VOID does not restore
        self.first_currency = self.account.group.currency if number in self.desk.accounts else None
        self.unconverted: str | None = None  # a currency that it left with money, when no rate had been quoted
        self._history = history
        self._real: Rerun | None = None
        self._loan = 0
        self.use_own_tickets()
        if number in self.desk.accounts and (waiting := self.account.waiting):
            waiting.requests.clear()  # what really became of them is in the log

    @property
    def account(self) -> Account:
        return self.desk.accounts[self.number]

    @property
    def equity(self) -> int:
        return exact_equity(self.account)[0] - self._loan

    def use_own_tickets(self) -> None:
        if account := self.desk.accounts.get(self.number):
            account.tickets = max(account.tickets, _OWN_SERIALS)

    def counterpart(self, ticket: int | None, ref: str, symbol: str, sign: int) -> Position | None:
        """Of a real position. A netting position may have been begun by another deal here."""
        account = self.account
        found = [account.positions.get(ticket or 0), account.position_refs.get(ref)]
        found += account.positions_on(symbol) if account.group.netting else []
        return next((each for each in found if each and (each.symbol, each.sign) == (symbol, sign)), None)

    def free(self, ref: str) -> None:
        """The client may use an id again once the error has ended what it named. Here that is still open."""
        account = self.account
        if position := account.position_refs.pop(ref, None):
            position.ref = f"ticket-{position.ticket}"
            account.position_refs[position.ref] = position
        if order := account.order_refs.pop(ref, None):
            order.ref = f"ticket-{order.ticket}"
            account.order_refs[order.ref] = order

    @contextmanager
    def unchecked(self, ticket: int | None = None) -> Iterator[None]:
        """Lifts the checks of money, limits and a quote's age. The next ticket is `ticket`, if that is given."""
        account = self.account
        group, tickets = account.group, account.tickets
        account.group = replace(
            group, max_orders=None, max_total_volume=None, max_requests_per_minute=None, max_quote_age_us=NEVER_US
        )
        account.credit += MAX_NUMBER
        account.tickets = ticket - account.ticket - 1 if ticket else tickets
        yield
        account.group, account.tickets = group, tickets if ticket else account.tickets
        account.credit -= MAX_NUMBER

    def after_closing(self, has_closed: bool) -> None:
        """STOP-OUT-NEGATIVE, which does nothing while the account is unchecked."""
        if has_closed:
            deals.after_closing(self.desk, self.account)

    def close_all(self) -> None:
        prices = prices_of(self.desk, self.account)
        for held in list(self.account.positions.values()):
            price = prices.price(held.symbol, -held.sign)
            deals.close(self.desk, self.account, held, held.volume, price, deals.Cause("CLAIM-TRUE", "dealer"))

    def lend(self, position: int, only_less: bool = False) -> None:
        """CLAIM-GROUNDS: a profit that is being cancelled goes on backing what the client really did with it.

        Else a stop-out here would refund the loss of a trade made on it, or a compensation forgive its withdrawal.
        """
        if only_less and not self._loan:
            return
        real = self._real = self._real or Rerun(self._history, self.number, self.desk.now)
        real.deal(real.read(last_position=position))
        # What that very step really forgave is no profit, and lending it would undo the stop-out that led to it.
        moves = (each for each in real.records if isinstance(each, BalanceRecord) and each.position == position)
        forgiven = sum(each.amount for each in moves if each.reason == "negative_balance")
        loan = max(exact_equity(real.account)[0] - forgiven - self.equity, 0)
        self.set_loan(min(loan, self._loan) if only_less else loan)

    def set_loan(self, loan: int) -> None:
        self.account.credit += loan - self._loan
        self._loan = loan
