"""Picks, from the log, the records that answer an input."""

from collections.abc import Iterable, Sequence
from itertools import dropwhile, groupby
from typing import NamedTuple

from processors.book.desk import Desk
from processors.routing import account_of
from schemas.inputs import Instruction, Operation
from schemas.log import DuplicateRecord, InstructionRecord, LogRecord
from schemas.times import DAY_US

Asked = Instruction | Operation


class Answer(NamedTuple):
    records: list[LogRecord]
    repeat: bool = False  # the id had been used, and these are the records of its first use


def caused_by(asked: Asked, step: Iterable[LogRecord]) -> list[LogRecord]:
    """Of the records of its step, which begins with whatever the clock had brought due."""
    if (account := account_of(asked)) is None:
        return [record for record in step if record.id == asked.id]
    own = [record for record in step if record.account == account]
    if isinstance(asked, Instruction):
        return list(dropwhile(lambda record: not isinstance(record, InstructionRecord), own))
    return [record for record in own if record.id is not None]


def is_duplicate(records: Iterable[LogRecord]) -> bool:
    return any(isinstance(record, DuplicateRecord) for record in records)


def used_at(desk: Desk, asked: Asked) -> int | None:
    """ASK-ONCE: when the account used this id, if the shard would take it for a repeat and still knows the time."""
    if (account := desk.accounts.get(account_of(asked) or 0)) is None or asked.id is None:
        return None
    if isinstance(asked, Operation):
        return account.operation_ids.get(asked.id)
    used = account.instruction_ids.get(asked.id)
    return used if used is not None and desk.now - used < DAY_US else None


def first_answer(asked: Asked, records: Sequence[LogRecord]) -> Answer | None:
    """From the latest step among them in which its id was new."""
    for step in reversed([list(step) for _, step in groupby(records, lambda record: record.position)]):
        is_instruction = any(isinstance(record, InstructionRecord) for record in step)
        caused = caused_by(asked, step)
        if is_instruction != isinstance(asked, Instruction) or is_duplicate(caused):
            continue
        if any(record.id == asked.id for record in (caused[:1] if is_instruction else caused)):
            return Answer(caused, repeat=True)
    return None
