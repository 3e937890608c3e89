"""Tells a harmless repeat from an id that is used again for something else."""

from collections import OrderedDict
from contextlib import suppress
from hashlib import sha256

from infra.store.store import Store
from processors.dealer import Output
from schemas.codec import decode_as
from schemas.contents import content
from schemas.inputs import Operation
from schemas.journal import Entry
from schemas.log import InstructionRecord, LogRecord
from web.live.answers import Answer, Asked
from web.live.archive import Archive
from web.live.recent import RECENT_RECORDS
from web.problems import Problem


class Contents:
    """The log holds an instruction whole. An operation is only in the journal, so the latest are remembered here."""

    def __init__(self, archive: Archive) -> None:
        self._archive = archive
        self._digests: OrderedDict[tuple[int, int], bytes] = OrderedDict()  # by shard and position

    def hear(self, output: Output) -> None:
        journal = output.journal
        for slot, entry in zip(journal.batch.slots, journal.batch.entries, strict=True):
            if isinstance(entry.input, Operation) and entry.input.id is not None:
                self._digests[journal.shard, journal.first_position + slot] = _digest(entry.input)
                if len(self._digests) > RECENT_RECORDS:
                    self._digests.popitem(last=False)

    async def differ(self, asked: Asked, answer: Answer) -> bool:
        """Whether the answer is known to be that of an input with the same id, but other content."""
        first = answer.records[0] if answer.records else None
        if isinstance(first, InstructionRecord):
            return content(first.instruction) != content(asked)
        if first is None or not isinstance(asked, Operation):
            return False
        known = self._digests.get((first.shard, first.position))
        if known is None and answer.repeat:
            with suppress(Problem):
                known = await self._archive.stored(lambda store: _stored_digest(store, first))
        return known not in (None, _digest(asked))


def _digest(operation: Operation) -> bytes:
    return sha256(content(operation)).digest()


def _stored_digest(store: Store, record: LogRecord) -> bytes | None:
    sql = f"SELECT avro FROM input_rows WHERE shard = {record.shard:d} AND position = {record.position:d} LIMIT 1"
    for (message,) in store.fetch(sql):
        if isinstance(first := decode_as(Entry, message).input, Operation) and first.id == record.id:
            return _digest(first)
    return None
