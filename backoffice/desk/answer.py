"""What became of an input: done, refused, a harmless repeat, or an id used again for something else."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from infra.store.engine import with_params
from infra.store.store import Store
from schemas.codec import decode_as
from schemas.contents import content
from schemas.journal import Entry
from schemas.log import DuplicateRecord, LogRecord, RejectedRecord
from streams.control.answers import Dealt, id_of


@dataclass(frozen=True, slots=True)
class Answer:
    dealt: Dealt
    first: Dealt | None = None  # of a repeat: the input that had its id first, if that could be found

    @classmethod
    def to(cls, dealt: Dealt, earlier_uses: Callable[[Dealt], Iterable[Dealt]]) -> "Answer":
        if not is_repeat(dealt.records):
            return cls(dealt)
        return cls(dealt, next((each for each in earlier_uses(dealt) if not is_repeat(each.records)), None))

    @property
    def outcome(self) -> str:
        """done, refused, duplicate or id_reused."""
        if not is_repeat(self.dealt.records):
            return "refused" if refusal(self.dealt.records) else "done"
        return "id_reused" if self.first and content(self.first.input) != content(self.dealt.input) else "duplicate"

    @property
    def succeeded(self) -> bool:
        """Whether what was asked for is known to have happened, now or the first time."""
        if self.outcome == "duplicate":
            return self.first is not None and refusal(self.first.records) is None
        return self.outcome == "done"


def is_repeat(records: list[LogRecord]) -> bool:
    return any(isinstance(record, DuplicateRecord) for record in records)


def refusal(records: list[LogRecord]) -> RejectedRecord | None:
    """A request that the dealer chose to refuse is his answer carried out, and no refusal of that answer."""
    return next((each for each in records if isinstance(each, RejectedRecord) and each.reason != "refused"), None)


def stored_uses(store: Store, repeat: Dealt) -> Iterator[Dealt]:
    """The inputs before a repeat that have its id, newest first."""
    shard, position = repeat.place
    _, number, used = id_of(repeat.input)
    account = number or 0
    where = f"shard = {shard:d} AND position < {position:d} AND ifNull(account, 0) = {account:d} AND id = %(id)s"
    sql = f"SELECT DISTINCT position, avro FROM input_rows WHERE {where} ORDER BY position DESC"
    for place, message in store.fetch(with_params(sql, {"id": used})):
        entry = decode_as(Entry, message)
        if id_of(entry.input) == id_of(repeat.input):
            then = (decode_as(LogRecord, each) for each in store.read_account_log(account, entry.time, entry.time))
            yield Dealt(entry.input, {shard: place}, entry.time, [each for each in then if each.position == place])
