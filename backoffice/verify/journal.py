"""Reads a shard's stored journal, checking its hash chain, its columns and the table of quotes."""

from collections.abc import Iterator

from backoffice.verify.extent import Extent, difference
from infra.store.reader import JOURNAL_PAGE_INPUTS, Row, journal_batch, spans
from infra.store.rows import ENTRY_COLUMNS, entry_values
from infra.store.store import Store
from schemas.chains import entry_hash, journal_start, quote_hash
from schemas.codec import decode_as
from schemas.errors import BadInput, CheckFailed
from schemas.journal import Deployment, Entry, Taken

_QUOTE_COLUMNS = ("position", "time_us", "own_time_us", "symbol", "bid_e9", "ask_e9", "last_e9")
_PLAIN_QUOTE = (b"quote", 0, b"", 0)


def checked_journal(store: Store, deployment: Deployment, extent: Extent, finished: bool) -> Iterator[Taken]:
    """Raises CheckFailed at the first row that is wrong or missing."""
    head = journal_start(deployment, extent.shard)
    quotes = _Quotes(store, extent)
    end = extent.checkpoint_position if finished else max(extent.checkpoint_position, extent.last_position)
    for first, last in spans(1, end, JOURNAL_PAGE_INPUTS):
        stored = store.journal_rows(extent.shard, first, last)
        rows = extent.unbroken(store, "journal_rows", "position", stored, first, last)
        _check_chain(extent, head, rows)
        if extent.shard == 0:
            quotes.check(rows)
        yield Taken(extent.shard, first, head, journal_batch(rows), b"".join([row[-1] for row in rows]))
        head = rows[-1][-1]
    if extent.last_position > end:
        raise extent.wrong("journal_rows", "position", extent.last_position, f"the finished run ends at {end}")
    if extent.shard == 0:
        quotes.check_end(finished)


def _check_chain(extent: Extent, head: bytes, rows: list[Row]) -> None:
    for row in rows:
        position, time, own_time, kind, account, input_id, symbol, bid_e9, ask_e9, last_e9, message, stored_hash = row
        if message:
            head = entry_hash(head, message)
        else:
            head = quote_hash(head, time, own_time, symbol.decode(errors="replace"), bid_e9, ask_e9)
        if head != stored_hash:
            problem: str | None = "its content does not give its hash"
        elif message:
            problem = _entry_problem(row)
        elif (found := (kind, account, input_id, last_e9)) != _PLAIN_QUOTE:
            problem = difference(("type", "account", "id", "last_e9"), found, _PLAIN_QUOTE, "a plain quote")
        else:
            continue
        if problem:
            raise extent.wrong("journal_rows", "position", position, problem)


def _entry_problem(row: Row) -> str | None:
    try:
        entry = decode_as(Entry, row[-2])
    except BadInput as error:
        return str(error)
    # Without the message itself, which an older release may have written in an older format.
    wanted = tuple(value.encode() if isinstance(value, str) else value for value in entry_values(entry)[:-1])
    return None if row[1:-2] == wanted else difference(ENTRY_COLUMNS[:-1], row[1:-2], wanted, "its message")


class _Quotes:
    """Walks the quotes in the order of (time, position). The pages join up, so no stray row lies between two."""

    def __init__(self, store: Store, extent: Extent) -> None:
        self._store = store
        self._extent = extent
        self._after = "1"
        self._position = 0

    def check(self, journal: list[Row]) -> None:
        self._position, time = journal[-1][:2]
        wanted = {row[0]: (*row[:3], *row[6:10]) for row in journal if row[3] == b"quote"}
        until = f"time_us <= {time} AND (time_us < {time} OR position <= {self._position})"
        stored = self._extent.one_each("quote_rows", "position", self._rows(until))
        self._after = f"time_us >= {time} AND (time_us > {time} OR position > {self._position})"
        if stored == wanted:
            return
        # A live store's quotes follow its journal by a moment.
        required = max(self._extent.checkpoint_position, self._extent.last_quote_position)
        for position in sorted(stored.keys() | wanted.keys()):
            if position not in wanted:
                raise self._stray(stored[position])
            if position not in stored:
                if position <= required:
                    raise self._wrong(wanted[position], "it is missing, or has another time")
            elif stored[position] != wanted[position]:
                problem = difference(_QUOTE_COLUMNS, stored[position], wanted[position], "the journal")
                raise self._wrong(stored[position], problem)

    def check_end(self, finished: bool) -> None:
        for row in self._rows("1" if finished else f"position <= {self._position}", "LIMIT 1"):
            raise self._stray(row)

    def _rows(self, condition: str, limit: str = "") -> list[Row]:
        names = ", ".join(_QUOTE_COLUMNS)
        return self._store.fetch(f"SELECT {names} FROM quote_rows WHERE {self._after} AND {condition} {limit}")

    def _stray(self, row: Row) -> CheckFailed:
        return self._wrong(row, "the journal has no such quote")

    def _wrong(self, row: Row, problem: str) -> CheckFailed:
        which = f"symbol {row[3].decode(errors='replace')!r}, time_us {row[1]}"
        return self._extent.wrong("quote_rows", "position", row[0], f"{problem} ({which})")
