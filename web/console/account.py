"""Finds an account or a ticket, and gathers what an account's page shows. This works on every engine."""

from typing import Any, NamedTuple

from backoffice.disputes.register import list_claims
from backoffice.replay.words import Words
from backoffice.reports.broker import Broker
from backoffice.reports.period import Period
from backoffice.statements.build import statements_of
from backoffice.statements.sections import sections, summary
from infra.store.store import Store
from schemas.claim_log import ClaimRecord
from schemas.codec import decode_as
from schemas.fields import TICKETS_PER_ACCOUNT
from schemas.log import LogRecord

TIMELINE_ROWS = 100


class Event(NamedTuple):
    record: LogRecord
    time: str
    sentence: str
    comment: str | None


def search(store: Store, number: int) -> dict[str, str]:
    """What has that number, and the address of its page. An account and a ticket may have the same."""
    found, owner = {}, number // TICKETS_PER_ACCOUNT
    if store.fetch(f"SELECT seq FROM terms_rows WHERE account = {number:d} LIMIT 1"):
        found[f"Account {number}"] = f"/accounts/{number}"
    if store.fetch(f"SELECT seq FROM log_rows WHERE {_of(owner)} AND {_about(number)} LIMIT 1"):
        found[f"Ticket {number} of account {owner}"] = f"/accounts/{owner}?ticket={number}"
    return found


def account_page(store: Store, broker: Broker, account: int, ticket: int | None, before: int | None) -> dict[str, Any]:
    """The timeline is newest first: of one ticket if that is given, and from below the seq `before`."""
    statement = statements_of(store, broker, account, Period(broker.today, broker.today))[-1]
    words = Words(broker.settings, statement.terms.currency)
    events = _timeline(store, broker, account, ticket, before)
    return {
        "account": account,
        "statement": statement,
        "figures": {name: amount for group in summary(statement, words).values() for name, amount in group.items()},
        "sections": {section.name: section for section in sections(statement, words)},
        "claims": list_claims(store, account),
        "ticket": ticket,
        "before": before,
        "events": events[:TIMELINE_ROWS],
        "has_older": len(events) > TIMELINE_ROWS,
    }


def _timeline(store: Store, broker: Broker, account: int, ticket: int | None, before: int | None) -> list[Event]:
    where = _of(account) + ("" if before is None else f" AND seq < {before:d}")
    if ticket is not None:
        steps = f"SELECT position FROM log_rows WHERE {_of(account)} AND {_about(ticket)}"
        where += f" AND ({_about(ticket)} OR (ticket IS NULL AND position IN ({steps})))"
    rows = store.fetch(
        f"SELECT DISTINCT seq, avro FROM log_rows WHERE {where} ORDER BY seq DESC LIMIT {TIMELINE_ROWS + 1}"
    )
    terms = store.query(f"SELECT seq, currency FROM terms_rows WHERE account = {account:d} ORDER BY seq DESC").rows
    events = []
    for seq, message in rows:
        words = Words(broker.settings, next((currency for since, currency in terms if since <= seq), terms[-1][1]))
        record = decode_as(LogRecord, message)
        comment = record.text if isinstance(record, ClaimRecord) else getattr(record, "comment", None)
        events.append(Event(record, words.time(record.time), words.record(record), comment))
    return events


def _of(account: int) -> str:
    return f"ifNull(account, 0) = {account:d}"


def _about(ticket: int) -> str:
    named = " OR ".join(f"ifNull({name}, -1) = {ticket:d}" for name in ("ticket", "closed_ticket", "order_ticket"))
    return f"({named} OR has(replaces, {ticket:d}) OR has(tickets, {ticket:d}))"
