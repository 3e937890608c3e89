"""All that a claim is judged on: the account now, its log, and the audit of the time in dispute."""

import time
from collections.abc import Collection, Iterator
from functools import cached_property
from typing import TypeVar, cast

from backoffice.disputes import quote_history
from backoffice.disputes.audit.event import Event
from backoffice.disputes.spikes import SLOW_FEED_FACTOR, Key, Spike, SpikeFinder
from backoffice.replay.from_log import audited
from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import Rerun
from backoffice.replay.what_if import refs_by_ticket
from backoffice.replay.words import Words
from infra.store.store import Store
from schemas.claim_inputs import OpenClaim
from schemas.claim_log import RemedyRecord
from schemas.claims import Criteria
from schemas.errors import BadInput
from schemas.log import DealRecord, InstructionRecord, LogRecord, OfferRecord, RejectedRecord
from schemas.state import Order, Position
from schemas.times import HOUR_US, MINUTE_US, NEVER_US, SECOND_US

R = TypeVar("R", bound=LogRecord)

# How far from the claim's time a ticket or an instruction that it names may have its event.
NAMED_REACH_US = 3 * HOUR_US
_CATCH_UP_SECONDS = 30


class Present:
    """The account as of the last stored input."""

    def __init__(self, store: Store, history: StoredHistory, account: int) -> None:
        rerun = Rerun.to(history, account)
        self.store, self.history = store, history
        self.account, self.desk = rerun.account, rerun.desk
        self.now, self.position = rerun.desk.now, rerun.position
        self.words = Words(rerun.desk.settings, rerun.account.group.currency)
        if rerun.records and rerun.is_current:
            self._await_log(rerun)

    def _await_log(self, rerun: Rerun) -> None:
        """A live store's log may trail its journal, and a remedy must not be worked out on half of either."""
        deadline, first = time.monotonic() + _CATCH_UP_SECONDS, rerun.records[0]
        while sum(e.position > rerun.start for e in self.history.records(rerun.number, first.time, NEVER_US)) < len(
            rerun.records
        ):
            if time.monotonic() > deadline:
                raise BadInput("the stored log is behind the journal: see `dealstream status`, or finish the run")
            time.sleep(0.2)


class Case:
    def __init__(self, present: Present, claim: OpenClaim, criteria: Criteria, bad: Collection[Key] = ()) -> None:
        """`bad` are quotes that count as struck."""
        self._bad = bad
        self.present, self.claim, self.criteria = present, claim, criteria
        self.store, self.history, self.words = present.store, present.history, present.words
        self.is_named = bool(claim.tickets or claim.instruction_id)
        self.since, self.until = self._window()
        self.reach_us = SLOW_FEED_FACTOR * criteria.spike_seconds * SECOND_US
        margin_us = self.reach_us + criteria.calm_seconds * SECOND_US
        self.audit, self.log = audited(self.history, claim.account, self.since - margin_us, self.until + self.reach_us)
        open_things: list[Position | Order] = [*present.account.positions.values(), *present.account.orders.values()]
        self.refs = {each.ticket: each.ref for each in open_things} | refs_by_ticket(self.log)
        self._asked = {each.position: each for each in self.logged(InstructionRecord)}
        self.named = {self.refs[ticket] for ticket in claim.tickets if ticket in self.refs}
        self.named |= {self.ref_of(each) or "" for each in self._asked.values() if each.id == claim.instruction_id}
        self.named |= {claim.instruction_id} & set(self.refs.values()) if claim.instruction_id else set()
        self.doubts: dict[int, str] = {}

    def logged(self, kind: type[R], since: int = 0) -> list[R]:
        return [record for record in self.log if isinstance(record, kind) and record.time >= since]

    def events(self, kind: type[R]) -> list[Event[R]]:
        return [cast(Event[R], event) for event in self.audit.events if isinstance(event.record, kind)]

    def instruction_of(self, record: LogRecord) -> InstructionRecord | None:
        return self._asked.get(record.position) if record.id else None

    def ref_of(self, record: LogRecord) -> str | None:
        """The ref of the order or position that a record is about."""
        if ref := getattr(record, "ref", None):
            return str(ref)
        if (asked := self.instruction_of(record)) is None:
            return None
        instruction = asked.instruction
        return getattr(instruction, "ref", None) or self.refs.get(getattr(instruction, "ticket", 0), instruction.id)

    def names(self, ref: str | None) -> bool:
        """A claim that names nothing is about everything."""
        return not self.is_named or ref in self.named

    def concerns(self, record: LogRecord) -> bool:
        return self.names(self.ref_of(record)) or getattr(record, "closed_ticket", None) in self.claim.tickets

    def overlaps(self, start: int, end: int) -> bool:
        return start <= self.until and end >= self.since

    @cached_property
    def focus(self) -> Event[LogRecord] | None:
        """The outcome that the claim is most likely about: the server's doing before the client's, then the nearest."""
        outcomes = [
            e for e in self.audit.events if _is_outcome(e.record) and self.overlaps(e.record.time, e.record.time)
        ]
        at, asked = self.claim.at, self.claim.instruction_id

        def rank(event: Event[LogRecord]) -> tuple[bool, bool, int]:
            record = event.record
            unasked_for = not isinstance(record, DealRecord) or record.reason not in ("client", "dealer")
            distance = abs(record.time - at)
            return not (unasked_for or distance < SECOND_US), record.id != asked, distance

        return min((event for event in outcomes if self.concerns(event.record)), key=rank, default=None)

    @cached_property
    def symbols(self) -> list[str]:
        """Those that the account had to do with, the disputed ones first."""
        book, focus = self.audit.book, [self.focus.record] if self.focus else []
        things = [*focus, *(e.record for e in self.audit.events), *book.positions.values(), *book.orders.values()]
        things += [each.instruction for each in self._asked.values() if self.overlaps(each.time, each.time)]
        ranked = sorted(
            things, key=lambda each: not self.names(getattr(each, "ref", None) or getattr(each, "id", None))
        )
        symbols = (getattr(each, "symbol", "") for each in ranked)
        return list(dict.fromkeys(symbol for symbol in symbols if symbol in self.present.desk.markets))

    @cached_property
    def spikes(self) -> list[Spike]:
        struck = set(map(quote_history.key_of, quote_history.struck_quotes(self.store, self.since - self.reach_us)))
        found = []
        for symbol, ticks in self.audit.ticks.items():
            finder = SpikeFinder(ticks, self.present.desk.settings.symbols[symbol].point, self.criteria)
            found += finder.find(struck.union(self._bad), set(self._disputed_quotes()))
            self.doubts |= finder.doubts
        return [spike for spike in found if self.overlaps(spike.start, spike.end)]

    def settled_by(self, seqs: list[int]) -> int | None:
        """The claim whose remedy has settled any of those records."""
        return next((each.claim for each in self.logged(RemedyRecord) if set(each.settles).intersection(seqs)), None)

    def _disputed_quotes(self) -> Iterator[int]:
        """The journal position of the quote that the disputed deal was made on."""
        if self.focus is not None and isinstance(deal := self.focus.record, DealRecord):
            ticks = self.focus.prices.ticks
            fired = any(tick.position == deal.position for tick in ticks.values())
            yield deal.position if fired else ticks[deal.symbol].position

    def _window(self) -> tuple[int, int]:
        """Around the claim's time, and stretched to the last outcome of what it names if that lies near."""
        claim, width = self.claim, self.criteria.window_minutes * MINUTE_US
        nearby = (
            self.history.records(claim.account, claim.at - NAMED_REACH_US, claim.at + NAMED_REACH_US)
            if self.is_named
            else []
        )
        times = [each.time for each in nearby if _is_outcome(each) and _is_named(claim, each)][-1:]
        return min([claim.at - width, *times]), max([claim.at + width, *times])


def _is_outcome(record: LogRecord) -> bool:
    return isinstance(record, DealRecord | RejectedRecord | OfferRecord) or getattr(record, "state", "") in (
        "rejected",
        "expired",
    )


def _is_named(claim: OpenClaim, record: LogRecord) -> bool:
    tickets = (getattr(record, name, None) for name in ("ticket", "closed_ticket", "order_ticket"))
    by_id = claim.instruction_id is not None and claim.instruction_id in (record.id, getattr(record, "ref", None))
    return by_id or any(ticket in claim.tickets for ticket in tickets)
