"""The same journal with quotes struck out or merged in, an instruction executed, or other settings."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace

from backoffice.replay.edited import EditedJournal, as_entry, rerun_until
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
from schemas.journal import Entry
from schemas.log import DealRecord, InstructionRecord, LogRecord, OrderRecord, PositionRecord
from schemas.times import NEVER_US, SECOND_US, time_text
from streams.files.own_clock import batch_of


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
    start, executed = changes.first_time(since), changes.executed
    rerun = rerun_until(history, account, start)
    held = rerun.desk.accounts.get(account)
    known = {*held.positions, *held.orders} if held else set()
    refs = {
        ticket: ref
        for ticket, ref in refs_by_ticket(history.records(account, start, until)).items()
        if ticket not in known
    }
    new_settings = Entry(since - 1, Clock())
    added = [new_settings, *map(as_entry, changes.merged)]
    added += [Entry(received(executed), replace(executed.instruction, received=None))] if executed else []
    for position, entry in EditedJournal(rerun, changes.struck, added).steps(until):
        if entry is new_settings:
            _change_settings(rerun, changes)
        elif not isinstance(entry.input, Instruction):
            rerun.deal([batch_of([entry])])
        elif not (executed and position == executed.position):
            rerun.deal([batch_of([replace(entry, input=by_ref(entry.input, refs))])])
    return rerun


def by_ref(instruction: AnyInstruction, refs: Mapping[int, str]) -> AnyInstruction:
    """Tickets that were issued after two histories parted may differ, so the instruction names those by ref."""
    if isinstance(instruction, Targeted) and instruction.ticket in refs:
        instruction = replace(instruction, ticket=None, ref=refs[instruction.ticket or 0])
    if isinstance(instruction, CloseBy) and instruction.by_ticket in refs:
        instruction = replace(instruction, by_ticket=None, by_ref=refs[instruction.by_ticket or 0])
    return instruction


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


def _change_settings(rerun: Rerun, changes: Changes) -> None:
    """Raises BadInput for a change that a shard would refuse."""
    desk = rerun.desk
    for symbol, keys in changes.symbol_keys.items():
        desk.settings.with_symbol(symbol, keys)
        rerun.deal_input(desk.now, SetSymbol(symbol=symbol, keys=keys))
    for group in list(desk.settings.groups) if changes.group_keys else ():
        desk.settings.with_group(group, changes.group_keys)
        rerun.deal_input(desk.now, SetGroup(group=group, keys=changes.group_keys))
