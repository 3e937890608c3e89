"""What a claim points at: a span of the account's log, audited, and the trades and symbols in it."""

from datetime import timedelta, tzinfo
from functools import cached_property

from backoffice.disputes.audit.event import Event
from backoffice.disputes.audit.walk import Audit, Start
from backoffice.disputes.incidents.present import Present
from backoffice.disputes.quotes.hindsight import Hindsight
from backoffice.replay.rerun import Rerun
from backoffice.replay.what_if import refs_by_ticket
from processors.checkpoint import account_state, market_states
from schemas.claim_inputs import OpenClaim
from schemas.claims import Criteria
from schemas.log import DealRecord, InstructionRecord, LogRecord, OfferRecord, RejectedRecord
from schemas.state import AccountState, Order, Position
from schemas.times import HOUR_US, MINUTE_US, NEVER_US, SECOND_US, to_datetime, to_us

# How far from the claim's time a ticket or an instruction that it names may have its event.
NAMED_REACH_US = 3 * HOUR_US


def day_end(day_start: int, zone: tzinfo) -> int:
    return to_us(to_datetime(day_start, zone) + timedelta(1)) - 1


class Case:
    def __init__(self, present: Present, claim: OpenClaim, criteria: Criteria) -> None:
        self.present, self.claim, self.criteria, self.words = present, claim, criteria, present.words
        self.hindsight = Hindsight(present.store, present.desk.settings, criteria)
        self.is_named = bool(claim.tickets or claim.instruction_id)
        self.since, self.until = self._window()
        self.audit, self.log = self._audited()
        held: list[Position | Order] = [*present.account.positions.values(), *present.account.orders.values()]
        self._refs = {each.ticket: each.ref for each in held} | refs_by_ticket(self.log)
        self.currencies = {each.prices.group.currency for each in self.audit.events}
        self.asked = {each.id: each for each in self.log if isinstance(each, InstructionRecord)}
        self.named = {self._refs[ticket] for ticket in claim.tickets if ticket in self._refs}
        if claim.instruction_id in self.asked:
            self.named.add(self.ref_of(self.asked[claim.instruction_id]) or "")
        self.named |= {claim.instruction_id} & set(self._refs.values()) if claim.instruction_id else set()

    def ref_of(self, record: LogRecord) -> str | None:
        """The ref of the order or position that a record is about."""
        if ref := getattr(record, "ref", None):
            return str(ref)
        if (asked := self.asked.get(record.id)) is None:
            return None
        instruction = asked.instruction
        return getattr(instruction, "ref", None) or self._refs.get(getattr(instruction, "ticket", 0), instruction.id)

    def names(self, ref: str | None) -> bool:
        """A claim that names nothing is about everything."""
        return not self.is_named or ref in self.named

    def concerns(self, record: LogRecord) -> bool:
        return self.names(self.ref_of(record)) or _is_named(self.claim, record)

    def overlaps(self, start: int, end: int) -> bool:
        return start <= self.until and end >= self.since

    def distance(self, start: int, end: int) -> int:
        """From the claim's time. In a whole day, all is equally near."""
        last = self.until if self.criteria.whole_day else self.claim.at
        return max(start - last, self.claim.at - end, 0)

    @cached_property
    def focus(self) -> Event[LogRecord] | None:
        """The outcome that the claim is most likely about: the server's doing before the client's, then the nearest."""

        def rank(event: Event[LogRecord]) -> tuple[bool, bool, int]:
            record = event.record
            unasked_for = not isinstance(record, DealRecord) or record.reason not in ("client", "dealer")
            distance = abs(record.time - self.claim.at)
            return not (unasked_for or distance < SECOND_US), record.id != self.claim.instruction_id, distance

        outcomes = (each for each in self.audit.events if _is_outcome(each.record) and self.concerns(each.record))
        return min(outcomes, key=rank, default=None)

    @cached_property
    def symbols(self) -> list[str]:
        """Those that the account had to do with, the disputed ones first."""
        book, focus = self.audit.book, [self.focus.record] if self.focus else []
        things = [*focus, *(e.record for e in self.audit.events), *book.positions.values(), *book.orders.values()]
        things += [each.instruction for each in self.asked.values() if self.overlaps(each.time, each.time)]
        things.sort(key=lambda each: not self.names(getattr(each, "ref", None) or getattr(each, "id", None)))
        symbols = (getattr(each, "symbol", "") for each in things)
        return list(dict.fromkeys(symbol for symbol in symbols if symbol in self.present.desk.markets))

    def _window(self) -> tuple[int, int]:
        """Around the claim's time, and stretched to the last outcome of what it names if that lies near."""
        claim, width = self.claim, self.criteria.window_minutes * MINUTE_US
        if self.criteria.whole_day:
            return claim.at, day_end(claim.at, self.words.zone)
        reach = claim.at - NAMED_REACH_US, claim.at + NAMED_REACH_US
        nearby = self.present.history.records(claim.account, *reach) if self.is_named else []
        times = [each.time for each in nearby if _is_outcome(each) and _is_named(claim, each)][-1:]
        return min([claim.at - width, *times]), max([claim.at + width, *times])

    def _audited(self) -> tuple[Audit, list[LogRecord]]:
        """With the account's log from the checkpoint before the span to the end."""
        history, number = self.present.history, self.claim.account
        rerun = Rerun(history, number, self.since)
        desk, held = rerun.desk, rerun.desk.accounts.get(number)
        state = account_state(held) if held else AccountState(number=number, group="", positions=[], orders=[])
        log = [record for record in history.records(number, desk.now, NEVER_US) if record.position > rerun.start]
        audit = Audit(Start(rerun.start, desk.settings, market_states(desk), state), log, self.since)
        audit.take(rerun.read(self.until))
        return audit, log


def _is_outcome(record: LogRecord) -> bool:
    ended = getattr(record, "state", "") in ("rejected", "expired")
    return ended or isinstance(record, DealRecord | RejectedRecord | OfferRecord)


def _is_named(claim: OpenClaim, record: LogRecord) -> bool:
    tickets = (getattr(record, name, None) for name in ("ticket", "closed_ticket", "order_ticket"))
    by_id = claim.instruction_id is not None and claim.instruction_id in (record.id, getattr(record, "ref", None))
    return by_id or any(ticket in claim.tickets for ticket in tickets)
