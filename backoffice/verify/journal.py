"""Reads a shard's stored journal, checking its hash chain, its columns and the table of quotes."""

from collections.abc import Iterator

from backoffice.verify.extent import Extent, difference
from infra.store.journal_page import AVRO, HASH, JournalPage
from infra.store.reader import JOURNAL_PAGE_INPUTS, Row, spans
from infra.store.store import Store
from infra.store.stretches import INPUT_TYPES, MARK_BYTES, QUOTE_TYPES, entry_values, plain_values
from schemas.chains import journal_start
from schemas.codec import decode_as
from schemas.errors import BadInput, CheckFailed
from schemas.journal import Batch, Deployment, Entry, Taken


def checked_journal(store: Store, deployment: Deployment, extent: Extent, finished: bool) -> Iterator[Taken]:
    """Raises CheckFailed at the first row that is wrong or missing."""
    head = journal_start(deployment, extent.shard)
    quotes = _Quotes(store, extent)
    end = extent.checkpoint_position if finished else max(extent.checkpoint_position, extent.last_position)
    for first, last in spans(1, end, JOURNAL_PAGE_INPUTS):
        page = JournalPage(store.fetch, extent.shard, first, last)
        hashes = page.hashes(head)
        _check_chain(page, hashes)
        batch = page.batch()
        _check_times(page, batch)
        if extent.shard == 0:
            quotes.check(page, batch)
        yield Taken(extent.shard, first, head, batch, b"".join(hashes))
        head = hashes[-1]
    if extent.last_position > end:
        raise extent.wrong("journal_stretches", "position", extent.last_position, f"the finished run ends at {end}")
    if finished and extent.last_input_position > end:
        raise extent.wrong("input_rows", "position", extent.last_input_position, f"the finished run ends at {end}")
    if extent.shard == 0:
        quotes.check_end(finished)


def _check_chain(page: JournalPage, hashes: list[bytes]) -> None:
    """A change spoils every hash after it, so the earliest sign names the row."""
    marked = _first_wrong_mark(page, hashes)
    for row in page.whole:
        if marked is not None and marked < row[0]:
            break
        wrong_hash = row[HASH] != hashes[row[0] - page.first]
        if problem := "its content does not give its hash" if wrong_hash else _column_problem(page, row):
            raise page.wrong("input_rows", row[0], problem)
    if marked is not None:
        # One time in 65,536, a changed quote still has its own mark.
        raise page.wrong("quote_rows", marked, "its content does not give the hash kept for it")
    page.check_ends(hashes)


def _first_wrong_mark(page: JournalPage, hashes: list[bytes]) -> int | None:
    marks, wrong = b"".join([each[:MARK_BYTES] for each in hashes]), []
    for stretch in page.stretches:
        start = max(stretch.first_position, page.first)
        kept = stretch.marks[(start - stretch.first_position) * MARK_BYTES :]
        at = (start - page.first) * MARK_BYTES
        if not kept.startswith(found := marks[at : at + len(kept)]):
            wrong.append(start + next(n for n, byte in enumerate(found) if byte != kept[n]) // MARK_BYTES)
    return min(wrong, default=None)


def _column_problem(page: JournalPage, row: Row) -> str | None:
    try:
        values = (
            entry_values(decode_as(Entry, row[AVRO])) if row[AVRO] else plain_values(page.inputs[row[0] - page.first])
        )
    except BadInput as error:
        return str(error)
    # Without the message itself, which an older release may have written in an older format.
    wanted, source = _as_stored(values[:-1]), "its message" if row[AVRO] else "a plain quote"
    return None if row[1:AVRO] == wanted else difference(list(INPUT_TYPES)[1:AVRO], row[1:AVRO], wanted, source)


def _check_times(page: JournalPage, batch: Batch) -> None:
    """Readers look for a stretch's quotes between its two times."""
    for stretch in page.stretches:
        for position, time in ((stretch.first_position, stretch.from_us), (stretch.last_position, stretch.to_us)):
            if page.first <= position <= page.last and time != _time_at(batch, position - page.first):
                raise page.wrong(
                    "journal_stretches", position, f"its stretch has the time {time}, which is not its own"
                )


def _time_at(batch: Batch, slot: int) -> int:
    return next(iter(batch.cut(slot, slot + 1))).time


def _as_stored(values: Row) -> Row:
    return tuple(value.encode() if isinstance(value, str) else value for value in values)


class _Quotes:
    """Walks the quotes in the order of (time, position). The pages join up, so no stray row lies between two."""

    def __init__(self, store: Store, extent: Extent) -> None:
        self._store = store
        self._extent = extent
        self._after = "1"
        self._position = 0

    def check(self, page: JournalPage, batch: Batch) -> None:
        self._position, time = page.last, _time_at(batch, len(batch) - 1)
        wanted = {
            position: (position, each[0], each[1], each[2].encode(), each[3], each[4], 0)
            for position, each in enumerate(page.inputs, page.first)
            if type(each) is tuple
        }
        wanted |= {row[0]: row[: len(QUOTE_TYPES)] for row in page.whole if row[len(QUOTE_TYPES)] == b"quote"}
        until = f"time_us <= {time} AND (time_us < {time} OR position <= {self._position})"
        stored = self._extent.one_each("quote_rows", "position", self._rows(until))
        self._after = f"time_us >= {time} AND (time_us > {time} OR position > {self._position})"
        if stored == wanted:
            return
        for position in sorted(stored.keys() | wanted.keys()):
            if position not in wanted:
                raise self._stray(stored[position])
            if position not in stored:
                raise self._wrong(wanted[position], "it is missing, or has another time")
            if stored[position] != wanted[position]:
                problem = difference(QUOTE_TYPES, stored[position], wanted[position], "the journal")
                raise self._wrong(stored[position], problem)

    def check_end(self, finished: bool) -> None:
        for row in self._rows("1" if finished else f"position <= {self._position}", "LIMIT 1"):
            raise self._stray(row)

    def _rows(self, condition: str, limit: str = "") -> list[Row]:
        names = ", ".join(QUOTE_TYPES)
        return self._store.fetch(f"SELECT {names} FROM quote_rows WHERE {self._after} AND {condition} {limit}")

    def _stray(self, row: Row) -> CheckFailed:
        return self._wrong(row, "the journal has no such quote")

    def _wrong(self, row: Row, problem: str) -> CheckFailed:
        which = f"symbol {row[3].decode(errors='replace')!r}, time_us {row[1]}"
        return self._extent.wrong("quote_rows", "position", row[0], f"{problem} ({which})")
