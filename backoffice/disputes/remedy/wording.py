"""A remedy in words: its arithmetic, and the two histories line by line."""

import re
from collections.abc import Iterator, Sequence

from backoffice.disputes.incidents.present import Present
from backoffice.disputes.remedy.trial import Outcome
from backoffice.disputes.truth.account import is_real
from backoffice.replay.words import Words
from processors.book.accounts import Account
from schemas.claim_inputs import Remedy
from schemas.claims import Contrast, Working
from schemas.log import BalanceRecord, DealRecord, LogRecord, TermsRecord
from schemas.numbers import number_text
from schemas.state import Order

MAX_LINES = 200

_LATE = {"best_price": "the best exit price since", "incident_price": "the last good price at the incident"}


def workings(present: Present, outcome: Outcome, remedy: Remedy, unrestored: Sequence[Order]) -> list[Working]:
    """Their amounts add up to the remedy's."""
    words, group = present.words, present.account.group
    terms = (each for each in outcome.true.records if isinstance(each, TermsRecord))
    changed = next((each.time for each in terms if each.currency == words.currency != outcome.true.first_currency), 0)
    lines = [
        Working(_step(words, record, real, group.late_remedy), _result(record) * (-1 if real else 1))
        for real, records in ((True, outcome.undone), (False, outcome.due))
        for record in records
        if _result(record) and record.time >= changed
    ]
    if rest := remedy.amount - outcome.kept - sum(line.amount or 0 for line in lines):
        lines.append(Working(f"The rest of the difference between the two balances, in {words.currency}", rest))
    lines += map(Working, _changes(words, remedy))
    lines += [Working(f"Order {each.ticket} is not restored: its level is not allowed now") for each in unrestored]
    lines += [
        Working(f"Order {e.ticket} is not restored: it was deleted for lack of margin") for e in outcome.true.forfeited
    ]
    if len(lines) > MAX_LINES:
        lines[MAX_LINES:] = [
            Working(f"{len(lines) - MAX_LINES} more lines", sum(e.amount or 0 for e in lines[MAX_LINES:]))
        ]
    if outcome.kept:
        made, limit = words.money(max(outcome.gain, 0)), number_text(group.spike_profit_kept)
        lines.append(Working(f"Of the {made} made on the spike, the client keeps up to {limit} USD", outcome.kept))
    return lines


def contrasts(present: Present, outcome: Outcome) -> list[Contrast]:
    lines = []
    for real, records, account, equity in (
        (True, outcome.undone, present.account, outcome.true.equity + outcome.gain),
        (False, outcome.due, outcome.true.account, outcome.true.equity),
    ):
        lines += [Contrast(each.time, real, _sentence(present.words, each)) for each in records[:MAX_LINES]]
        if len(records) > MAX_LINES:
            lines.append(Contrast(records[MAX_LINES].time, real, f"{len(records) - MAX_LINES} more lines follow"))
        lines += [Contrast(None, real, text) for text in _standing(present.words, account, equity)]
    return lines


def _result(record: LogRecord) -> int:
    """What it did to the balance."""
    if isinstance(record, DealRecord):
        return record.profit + record.swap + record.commission
    return record.amount if isinstance(record, BalanceRecord) else 0


def _step(words: Words, record: LogRecord, real: bool, late_remedy: str) -> str:
    what = f"{_sentence(words, record).partition(';')[0]}, at {words.time(record.time)}"
    if real:
        return f"Reversed: {what}"
    if isinstance(record, DealRecord) and record.rule == "CLAIM-REINSTATE":
        price = f"{words.price(record.symbol, record.price)}, {_LATE[late_remedy]}"
        return f"It is too late to reinstate position {record.ticket}, so it closes at {price}"
    if record.rule == "CLAIM-PRICE":
        return f"The difference in price to the lots that the client opened in the order's place: {what}"
    return f"Due: {what}"


def _changes(words: Words, remedy: Remedy) -> Iterator[str]:
    for removal in remedy.removals:
        lots = "" if removal.volume == removal.held else f", for {number_text(removal.volume)} of its lots"
        yield f"Position {removal.ticket} is {'voided' if removal.price is None else 'closed as of then'}{lots}"
    for held in remedy.positions:
        name = (
            f"Position {held.ticket} is {'restated' if held.held else 'reinstated'}"
            if held.ticket
            else "A position is opened"
        )
        terms = f"{held.side} {words.lots(held.symbol, held.volume)} at {words.price(held.symbol, held.price)}"
        yield f"{name}: {terms}{words.stops(held.symbol, held.sl, held.tp)}"
    back = {order.ticket for order in remedy.orders}
    yield from (f"Order {ticket} is withdrawn" for ticket in remedy.withdrawals if ticket not in back)
    for order in remedy.orders:
        name = f"Order {order.ticket} is restored" if order.ticket else "An order is placed"
        terms = f"{words.lots(order.symbol, order.volume)} at {words.price(order.symbol, order.price)}"
        yield f"{name}: {order.kind.replace('_', ' ')} {terms}{words.stops(order.symbol, order.sl, order.tp)}"


def _sentence(words: Words, record: LogRecord) -> str:
    """A ticket that only the true history has was never issued."""
    tickets = {getattr(record, name, None) or 0 for name in ("ticket", "closed_ticket")}
    unissued = [str(ticket) for ticket in tickets if not is_real(ticket)]
    return re.sub("|".join(unissued), "(new)", words.record(record)) if unissued else words.record(record)


def _standing(words: Words, account: Account, equity: int) -> list[str]:
    return [
        f"Balance {words.money(account.balance)}",
        f"Equity {words.money(equity)}",
        f"Positions: {len(account.positions)}; orders: {len(account.orders)}",
    ]
