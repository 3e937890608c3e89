"""An account's history up to a moment, and two such histories side by side."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from difflib import SequenceMatcher
from itertools import zip_longest

from backoffice.replay.history import History
from backoffice.replay.rerun import Rerun
from backoffice.replay.what_if import Changes, what_if
from backoffice.replay.words import Words
from schemas.inputs import Clock
from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from schemas.state import Order

_BEHIND = "the log differs from what the journal gives: it is still on its way, or else see `dealstream verify`"


@dataclass(slots=True)
class Timeline:
    records: list[LogRecord]
    figures: Snapshot  # at its end
    orders: list[Order]
    words: Words
    checkpoint: int  # the journal position that the rerun started from
    notice: str | None = None


def as_it_was(history: History, account: int, since: int, until: int) -> Timeline:
    """The records are the log's own. The figures are rebuilt, and a notice says so if that gave other records."""
    rerun = Rerun.to(history, account, until)
    rerun.deal_input(until, Clock())
    logged = history.records(account, min([since, *(record.time for record in rerun.records[:1])]), until)
    again = [_content(record) for record in logged if rerun.start < record.position]
    notice = None if again == [_content(record) for record in rerun.records] else _BEHIND
    return replace(_timeline(rerun, [record for record in logged if record.time >= since]), notice=notice)


def as_it_would_be(history: History, account: int, changes: Changes, since: int, until: int) -> Timeline:
    rerun = what_if(history, account, changes, since, until)
    rerun.deal_input(until, Clock())
    return _timeline(rerun, rerun.records)


def side_by_side(actual: Timeline, other: Timeline) -> Iterator[tuple[int, str, str]]:
    """A time and a sentence from each history; one of the two is empty where only the other has the event."""
    left, right = ([(each.time, actual.words.record(each)) for each in one.records] for one in (actual, other))
    for tag, low, high, other_low, other_high in SequenceMatcher(None, left, right, autojunk=False).get_opcodes():
        ours, theirs = left[low:high], right[other_low:other_high]
        if tag == "equal":
            yield from ((time, text, text) for time, text in ours)
            continue
        for time in sorted({time for time, _ in ours + theirs}):
            texts = ([text for when, text in lines if when == time] for lines in (ours, theirs))
            yield from ((time, one, two) for one, two in zip_longest(*texts, fillvalue=""))


def _timeline(rerun: Rerun, records: list[LogRecord]) -> Timeline:
    account = rerun.account
    orders = [order for _, order in sorted(account.orders.items())]
    words = Words(rerun.desk.settings, account.group.currency)
    return Timeline(records, rerun.shard.snapshot(account.number), orders, words, rerun.start)


def _content(record: LogRecord) -> LogRecord:
    return replace(record, seq=0, hash=b"")
