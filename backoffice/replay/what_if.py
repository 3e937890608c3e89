"""The same journal with quotes struck out or merged in, an instruction executed, or other settings."""

from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from heapq import merge
from operator import attrgetter

from backoffice.replay.from_log import follow_the_log
from backoffice.replay.history import History
from backoffice.replay.rerun import Rerun
from schemas.claims import PastQuote
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.inputs import (
    AnyInstruction,
    Clock,
    CloseBy,
    Instruction,
    Quote,
    SetGroup,
    SetSymbol,
    Targeted,
)
from schemas.journal import Batch, Entry
from schemas.log import DealRecord, InstructionRecord, LogRecord, OrderRecord, PositionRecord
from schemas.times import NEVER_US, SECOND_US, time_text
from streams.files.own_clock import batch_of

_OPENING_INPUTS = 2  # the epoch and the settings
_time_of = attrgetter("time")


@dataclass(slots=True, kw_only=True)
class Changes:
    struck: list[PastQuote] = field(default_factory=list)
    merged: list[PastQuote] = field(default_factory=list)
    executed: InstructionRecord | None = None  # dealt as of when it joined the queue
    group_keys: Keys = field(default_factory=dict)
    symbol_keys: dict[str, Keys] = field(default_factory=dict)

    def __bool__(self) -> bool:
        return bool(self.struck or self.merged or self.executed or self.group_keys or self.symbol_keys)

    def first_time(self, default: int) -> int:
        times = [quote.time for quote in self.struck + self.merged]
        return min([default, *times, *([received(self.executed)] if self.executed else [])])


def received(record: InstructionRecord) -> int:
    return min(record.instruction.received or record.time, record.time)


def refs_by_ticket(records: Iterable[LogRecord]) -> dict[int, str]:
    return {each.ticket: each.ref for each in records if isinstance(each, DealRecord | OrderRecord | PositionRecord)}


def what_if(history: History, account: int, changes: Changes, since: int, until: int = NEVER_US) -> Rerun:
    """Other settings hold from `since`. The rerun's records start there, or at the first changed input."""
    start = changes.first_time(since)
    rerun = Rerun(history, account, start)
    rerun.deal(rerun.read(start - 1))
    rerun.deal(rerun.read(last_position=_OPENING_INPUTS))
    if not rerun.is_current and account in rerun.desk.accounts:
        follow_the_log(history, rerun, start - 1)
    rerun.records.clear()
    held = rerun.desk.accounts.get(account)
    known = {*held.positions, *held.orders} if held else set()
    refs = refs_by_ticket(history.records(account, start, until))
    editor = _Editor(rerun, changes, {ticket: ref for ticket, ref in refs.items() if ticket not in known})
    steps = [(since - 1, _change_settings), *([(received(changes.executed), _execute)] if changes.executed else [])]
    for time, step in sorted(steps, key=lambda each: each[0]):
        rerun.deal(editor.read(min(time, until)))
        step(rerun, changes, editor)
    rerun.deal(editor.read(until))
    return rerun


def find_quotes(history: History, account: int, symbol: str, time: int) -> list[PastQuote]:
    """The symbol's quotes of that very moment; for a time in whole seconds that has none, of that second."""
    last = time if time % SECOND_US else time + SECOND_US - 1
    entries = (entry for batch in Rerun(history, account, time).read(last) for entry in batch if entry.time >= time)
    quotes = [
        PastQuote(symbol, entry.time, quote.bid_e9, quote.ask_e9)
        for entry in entries
        if isinstance(quote := entry.input, Quote) and quote.symbol == symbol
    ]
    if not quotes:
        raise BadInput(f"no quote of {symbol!r} arrived at {time_text(time)}; the view `quotes` has their times")
    return [quote for quote in quotes if quote.time == time] or quotes


def find_instruction(history: History, account: int, name: str, since: int, until: int) -> InstructionRecord:
    for record in history.records(account, since, until):
        if isinstance(record, InstructionRecord) and record.id == name:
            return record
    raise BadInput(
        f"account {account} sent no instruction {name!r} from {time_text(max(since, 0))} to {time_text(until)}"
    )


def without(struck: list[PastQuote], batch: Batch) -> Batch:
    """A clock stands in for each struck quote."""
    first, last = _span(batch)
    keys = {(each.symbol, each.time, each.bid_e9, each.ask_e9) for each in struck if first <= each.time <= last}

    def is_struck(entry: Entry) -> bool:
        quote = entry.input
        return isinstance(quote, Quote) and (quote.symbol, entry.time, quote.bid_e9, quote.ask_e9) in keys

    return batch_of(Entry(entry.time, Clock()) if is_struck(entry) else entry for entry in batch) if keys else batch


class _Editor:
    """Tickets that were issued after the histories parted may differ, so instructions name those by ref."""

    def __init__(self, rerun: Rerun, changes: Changes, refs: dict[int, str]) -> None:
        self._rerun = rerun
        self._changes = changes
        self._refs = refs
        self._unmerged = [
            Entry(each.time, Quote(time=each.time, symbol=each.symbol, bid_e9=each.bid_e9, ask_e9=each.ask_e9))
            for each in sorted(changes.merged, key=_time_of)
        ]

    def read(self, until: int) -> Iterator[Batch]:
        for batch in self._rerun.read(until):
            batch = without(self._changes.struck, replace(batch, entries=list(map(self._edited, batch.entries))))
            due = self._merged_until(_span(batch)[1])
            yield batch_of(merge(due, batch, key=_time_of)) if due else batch
        yield batch_of(self._merged_until(until))

    def by_ref(self, instruction: AnyInstruction) -> AnyInstruction:
        if isinstance(instruction, Targeted) and instruction.ticket in self._refs:
            instruction = replace(instruction, ticket=None, ref=self._refs[instruction.ticket])
        if isinstance(instruction, CloseBy) and instruction.by_ticket in self._refs:
            instruction = replace(instruction, by_ticket=None, by_ref=self._refs[instruction.by_ticket])
        return instruction

    def _edited(self, entry: Entry) -> Entry:
        taken, executed = entry.input, self._changes.executed
        if not isinstance(taken, Instruction):
            return entry
        if executed and taken == executed.instruction:
            return Entry(entry.time, Clock())
        return replace(entry, input=self.by_ref(taken))

    def _merged_until(self, time: int) -> list[Entry]:
        count = bisect_right(self._unmerged, time, key=_time_of)
        due, self._unmerged = self._unmerged[:count], self._unmerged[count:]
        return due


def _change_settings(rerun: Rerun, changes: Changes, _: _Editor) -> None:
    """Raises BadInput for a change that a shard would refuse."""
    desk = rerun.desk
    for symbol, keys in changes.symbol_keys.items():
        desk.settings.with_symbol(symbol, keys)
        rerun.deal_input(desk.now, SetSymbol(symbol=symbol, keys=keys))
    for group in list(desk.settings.groups) if changes.group_keys else ():
        desk.settings.with_group(group, changes.group_keys)
        rerun.deal_input(desk.now, SetGroup(group=group, keys=changes.group_keys))


def _execute(rerun: Rerun, changes: Changes, editor: _Editor) -> None:
    if changes.executed is not None:
        time = received(changes.executed)
        for market in rerun.desk.markets.values():
            market.time = max(market.time, time)  # a stale feed is no more the client's fault than the queue was
        rerun.deal_input(time, replace(editor.by_ref(changes.executed.instruction), received=None))


def _span(batch: Batch) -> tuple[int, int]:
    times = [*batch.times[:1], *batch.times[-1:], *(entry.time for entry in batch.entries[:1] + batch.entries[-1:])]
    return min(times), max(times)
