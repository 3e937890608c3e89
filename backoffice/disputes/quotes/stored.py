"""The stored quotes as claims see them: with those that were struck, the feed's outages, and those imported since."""

from collections.abc import Iterator
from heapq import merge
from itertools import pairwise
from typing import NamedTuple

from backoffice.disputes.audit.ticks import Gate, Tick
from backoffice.disputes.register import journaled
from backoffice.replay.edited import key_of
from infra.store.engine import literal
from infra.store.store import Store
from processors.terms.settings import Settings
from processors.terms.symbols import SymbolSpec
from schemas.claim_inputs import ImportQuotes, Strike
from schemas.claim_log import QuoteStruckRecord
from schemas.claims import PastQuote
from schemas.codec import decode_as
from schemas.times import DAY_US, NEVER_US, SECOND_US

_LONGEST_OUTAGE_US = 7 * DAY_US

Imports = list[tuple[int, int, int]]  # the position of each, and the times of its first and last quotes


class Outage(NamedTuple):
    symbol: str
    start: int  # the time of the last quote before it
    end: int

    def holds(self, quote: PastQuote) -> bool:
        return quote.symbol == self.symbol and self.start < quote.time < self.end


def struck_quotes(store: Store, since: int = 0, until: int = NEVER_US) -> list[PastQuote]:
    rows = store.fetch(
        f"SELECT avro FROM log_rows PREWHERE type = 'quote_struck' WHERE at_us BETWEEN {since} AND {until}"
    )
    records = (decode_as(QuoteStruckRecord, message) for (message,) in rows)
    return [PastQuote(each.symbol, each.at, each.bid, each.ask) for each in records]


def strikes(store: Store, quotes: list[PastQuote], comment: str) -> Iterator[Strike]:
    """The operations that strike those of the quotes that are not struck yet."""
    struck = set(map(key_of, struck_quotes(store)))
    for symbol, time, bid_e9, ask_e9 in sorted(set(map(key_of, quotes)) - struck):
        where = f"symbol = {literal(symbol)} AND time_us = {time} AND bid_e9 = {bid_e9} AND ask_e9 = {ask_e9}"
        for (position,) in store.fetch(f"SELECT DISTINCT position FROM quote_rows WHERE {where} ORDER BY position"):
            yield Strike(quote=PastQuote(symbol, time, bid_e9, ask_e9), quote_position=position, comment=comment)


def imports(store: Store) -> Imports:
    rows = store.fetch("SELECT position, at_us, until_us FROM log_rows PREWHERE type = 'quotes_imported'")
    return sorted(set(rows))


def imported_quotes(store: Store, since: int, until: int, known: Imports | None = None) -> list[PastQuote]:
    """In time order, each once. `known` saves a query."""
    rows = [at for at, first, last in (imports(store) if known is None else known) if first <= until and last >= since]
    quotes = (quote for position in rows for quote in journaled(store, ImportQuotes, 0, position).quotes)
    return sorted({key_of(each): each for each in quotes if since <= each.time <= until}.values(), key=lambda e: e.time)


def arrived(store: Store, symbol: str, since: int, until: int) -> list[tuple[int, int, int, int, int]]:
    """The time, position, own time, bid and ask of each quote, accepted or not."""
    where = f"symbol = {literal(symbol)} AND time_us >= {since} AND time_us <= {until}"
    names = "time_us, position, own_time_us, bid_e9, ask_e9"
    return store.fetch(f"SELECT DISTINCT {names} FROM quote_rows WHERE {where} ORDER BY time_us, position")


def accepted(
    store: Store, settings: Settings, symbol: str, since: int, until: int, known: Imports | None = None
) -> list[Tick]:
    """With the imported quotes merged in, at the position 0. Positions are those of shard 0."""
    imported = [
        (e.time, 0, e.time, e.bid_e9, e.ask_e9)
        for e in imported_quotes(store, since, until, known)
        if e.symbol == symbol
    ]
    gate, rows = Gate(settings), merge(arrived(store, symbol, since, until), imported)
    return list(
        filter(None, (gate.take(position, time, own, symbol, bid, ask) for time, position, own, bid, ask in rows))
    )


def outages(store: Store, spec: SymbolSpec, since: int, until: int, now: int, seconds: int) -> list[Outage]:
    """The silences in session, of more than `seconds`, that overlap a span."""

    def times(what: str, first: int, last: int, order: str = "") -> list[int]:
        where = f"symbol = {literal(spec.name)} AND time_us >= {first} AND time_us <= {last}"
        return [time for (time,) in store.fetch(f"SELECT {what} FROM quote_rows WHERE {where} {order}") if time]

    before = times("max(time_us)", since - _LONGEST_OUTAGE_US, since - 1)
    after = times("min(time_us)", until + 1, until + _LONGEST_OUTAGE_US) or [now]
    found = []
    for start, end in pairwise([*before, *times("time_us", since, until, "ORDER BY time_us"), *after]):
        while end - start > seconds * SECOND_US:
            session = spec.calendar.session(start)
            outage = Outage(spec.name, max(start, session.start), min(end, session.end))
            if outage.end - outage.start > seconds * SECOND_US and outage.start <= until and outage.end >= since:
                found.append(outage)
            start = session.end
    return found
