"""Works out a statement from the account's own log records, which every engine can give, and fast."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from backoffice.reports.broker import Broker
from backoffice.reports.period import Period
from backoffice.statements.holdings import Holdings
from backoffice.statements.remedies import Remedies, Settlement
from backoffice.statements.valuation import closing_value
from infra.store.store import Store
from schemas.claim_log import RemedyRecord
from schemas.codec import decode_as
from schemas.errors import BadInput, CheckFailed
from schemas.log import BalanceRecord, DealRecord, LogRecord, TermsRecord
from schemas.numbers import number_text
from schemas.snapshots import Snapshot

# What a balance operation's reason is called in the summary. Credit is no part of the balance.
_OPERATIONS = {
    "deposit": "deposits",
    "withdraw": "withdrawals",
    "adjust": "adjustments",
    "negative_balance": "compensation",
    "recovery": "compensation",
    "indemnification": "indemnification",
}
_TRADING = ("profit", "swap", "commission")


@dataclass(slots=True)
class Statement:
    """One account, one period and one currency."""

    account: int
    period: Period
    terms: TermsRecord
    opening_balance: int
    opening_credit: int
    deals: list[DealRecord] = field(default_factory=list)
    operations: list[BalanceRecord] = field(default_factory=list)
    settlements: list[Settlement] = field(default_factory=list)
    remedies: Remedies = field(default_factory=Remedies)  # all up to its end
    held: Holdings = field(default_factory=Holdings)  # at its end
    value: Snapshot | None = None  # of what is held; None if that is only money, or could not be valued

    def movements(self) -> dict[str, int]:
        """All that moved the balance."""
        moved = {name: sum(getattr(deal, name) for deal in self.deals) for name in _TRADING}
        moved |= dict.fromkeys(_OPERATIONS.values(), 0)
        for operation in self.operations:
            if operation.reason != "credit":
                moved[_OPERATIONS[operation.reason]] += operation.amount
        return moved

    def credit_moved(self) -> int:
        return sum(operation.amount for operation in self.operations if operation.reason == "credit")


def statements_of(store: Store, broker: Broker, account: int, period: Period) -> list[Statement]:
    """One, unless the account changed its currency in the period. Raises CheckFailed unless each adds up."""
    start_us, end_us = period.bounds_us(broker.zone)
    records = (decode_as(LogRecord, message) for message in store.read_account_log(account, 0, end_us - 1))
    try:
        statements = list(statements_in(account, period, start_us, records)) or [_unopened(store, account, period)]
    except KeyError as missing:
        raise CheckFailed(f"account {account}: the log lacks a record of {missing}; run `dealstream verify`") from None
    for statement in statements:
        _check_adds_up(statement)
    last = statements[-1]
    if last.held.positions or last.held.orders:
        last.value = closing_value(store, account, last.held, end_us, broker.now_us)
    return statements


def accounts_opened(store: Store, before_us: int) -> list[int]:
    rows = store.fetch(f"SELECT DISTINCT account FROM terms_rows WHERE time_us < {before_us:d} ORDER BY account")
    return [account for (account,) in rows]


def accounts_that_dealt(store: Store, start_us: int, end_us: int) -> list[int]:
    where = f"time_us >= {start_us:d} AND time_us < {end_us:d}"
    return [
        account for (account,) in store.fetch(f"SELECT DISTINCT account FROM deal_rows WHERE {where} ORDER BY account")
    ]


def statements_in(account: int, period: Period, start_us: int, records: Iterator[LogRecord]) -> Iterator[Statement]:
    """From all of the account's records up to the period's end. Nothing is valued yet."""
    held, current = Holdings(), None
    for record in records:
        if isinstance(record, TermsRecord):
            if current and current.terms.currency != record.currency:
                if record.time >= start_us:
                    yield current
                held, current = Holdings(), None  # only an empty account can change its currency
            current = current or Statement(account, period, record, 0, 0, held=held)
            current.terms = record
        if current is None:  # instructions sent before it was opened
            continue
        current.remedies.take(record, held)
        held.take(record)
        if record.time < start_us:
            current.opening_balance, current.opening_credit = held.balance, held.credit
        elif isinstance(record, DealRecord):
            current.deals.append(record)
        elif isinstance(record, BalanceRecord):
            current.operations.append(record)
        elif isinstance(record, RemedyRecord):
            current.settlements.append(current.remedies.settlements[record.position])
    if current:
        yield current


def _unopened(store: Store, account: int, period: Period) -> Statement:
    """The period ended before the account was opened."""
    where = f"ifNull(account, 0) = {account:d} AND type = 'terms'"
    for (message,) in store.fetch(f"SELECT avro FROM log_rows WHERE {where} ORDER BY seq LIMIT 1"):
        return Statement(account, period, decode_as(TermsRecord, message), 0, 0)
    raise BadInput(f"there is no account {account} at {store.place}")


def _check_adds_up(statement: Statement) -> None:
    for name, opening, moved, closing in (
        ("balance", statement.opening_balance, sum(statement.movements().values()), statement.held.balance),
        ("credit", statement.opening_credit, statement.credit_moved(), statement.held.credit),
    ):
        if opening + moved != closing:
            raise CheckFailed(
                f"account {statement.account}: an opening {name} of {number_text(opening)} and movements of "
                f"{number_text(moved)} do not give the logged {number_text(closing)}; run `dealstream verify`"
            )
