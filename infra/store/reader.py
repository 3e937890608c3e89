"""Reads a store: its deployment, each shard's history, and anyone's queries."""

import re
import threading
from collections.abc import Generator, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from infra.store.engine import Engine, Page, QueryFailed, with_params
from infra.store.journal_page import JournalPage
from infra.store.rows import CHECKPOINT_COLUMNS, STRETCH_RECORDS
from infra.store.stretches import STRETCH_INPUTS
from schemas.chains import LOG_START, journal_start
from schemas.errors import BadInput, CheckFailed
from schemas.journal import Batch, Deployment, Taken
from schemas.state import CheckpointPart

JOURNAL_PAGE_INPUTS = 32_768
LOG_PAGE_RECORDS = 16_384

Row = tuple[Any, ...]

_FORMAT_CLAUSE = re.compile(r"\sFORMAT\s+(?!(?:ASC|DESC|FROM)\b)\w+(\s+SETTINGS\s[^;]*)?[\s;]*$", re.IGNORECASE)
# ClickHouse can compare a time as we print it, with a zone, but fails while planning if an index covers the column.
_ZONED_TIME = re.compile(r"Cannot convert string '[\d:.T -]+(Z|[+-][\d:]+)' to type DateTime64")


class Binding(NamedTuple):
    """Whose a store is. Each writer that binds or finishes it adds a revision."""

    deployment: Deployment
    revision: int
    writer: str  # its role, a dash and a random token
    finished: bool  # every shard's journal and log end at a checkpoint, and nobody has begun to add to them


class LivePipeline(NamedTuple):
    """Where a live deployment takes its inputs. Anything added to its store by another way would fork its history."""

    bootstrap: str
    prefix: str
    ended: bool = False  # the topics were a throw-away broker's, and the store has all that they held


class StoredCheckpoint(NamedTuple):
    position: int
    time: int


class Heads(NamedTuple):
    """The ends of a shard's stored journal and log. While a pipeline writes, either may be ahead."""

    position: int
    journal_hash: bytes
    time: int
    seq: int
    log_hash: bytes


@dataclass(slots=True)
class Result:
    names: list[str]
    types: list[str]
    rows: list[Row]

    def dicts(self) -> list[dict[str, Any]]:
        return [dict(zip(self.names, row, strict=True)) for row in self.rows]


class StoreReader:
    """Threads may share it; they take turns. Any method may raise StoreUnavailable, and can then be called again."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._turn = threading.RLock()
        self.place = engine.place

    def query(self, sql: str, params: Mapping[str, Any] | None = None) -> Result:
        """Runs one read-only statement, with each `%(name)s` replaced by that parameter, quoted.

        Decimals come as Decimal, and a String as str, or as bytes if it is not UTF-8. A view's time is an aware
        datetime, or on an old server its ISO 8601 text.
        """
        pages = list(self.stream(sql, params))
        names, types = (pages[0].names, pages[0].types) if pages else ([], [])
        return Result(names, types, [row for page in pages for row in page.rows()])

    def stream(self, sql: str, params: Mapping[str, Any] | None = None) -> Generator[Page, None, None]:
        """`query` in constant memory. The store takes no other call until the pages end or are closed."""
        if _FORMAT_CLAUSE.search(sql):
            raise QueryFailed("leave the FORMAT clause out of the query; --format chooses one")
        with self._turn:
            sql = with_params(sql, params)
            try:
                yield from self._engine.stream(sql)
            except QueryFailed as error:
                if not _ZONED_TIME.search(str(error)):
                    raise
                yield from self._engine.stream(sql.rstrip("; \t\r\n") + "\nSETTINGS use_skip_indexes = 0")

    def fetch(self, sql: str) -> list[Row]:
        """For the project's own queries of the base tables. Every String comes as bytes."""
        with self._turn:
            return self._engine.fetch(sql)

    def binding(self) -> Binding | None:
        sql = "SELECT id, shards, revision, writer, finished FROM deployment ORDER BY revision DESC, writer LIMIT 1"
        for name, shards, revision, writer, finished in self.fetch(sql):
            return Binding(Deployment(name.decode(), shards), revision, writer.decode(), bool(finished))
        return None

    def deployment(self) -> Deployment | None:
        binding = self.binding()
        return binding.deployment if binding else None

    def required_deployment(self) -> Deployment:
        deployment = self.deployment()
        if deployment is None:
            raise BadInput(f"the store at {self.place} holds no run")
        return deployment

    def live_pipeline(self) -> LivePipeline | None:
        """None unless the deployment has gone live."""
        if (deployment := self.deployment()) is None:
            return None
        sql = "SELECT bootstrap, prefix, ended FROM live_pipeline WHERE deployment = %(id)s ORDER BY revision DESC"
        for bootstrap, prefix, ended in self.fetch(with_params(f"{sql} LIMIT 1", {"id": deployment.id})):
            return LivePipeline(bootstrap.decode(), prefix.decode(), bool(ended))
        return None

    def checkpoints(self, shard: int) -> list[StoredCheckpoint]:
        """The complete ones, newest first."""
        rows = self.fetch(f"""
            SELECT position, max(page_time) FROM (
                SELECT position, page, max(time_us) AS page_time, max(pages) AS all_pages FROM checkpoint_parts
                WHERE shard = {shard} GROUP BY position, page HAVING uniqExact(piece) >= max(pieces)
            ) GROUP BY position HAVING count() >= max(all_pages) ORDER BY position DESC""")
        return [StoredCheckpoint(*row) for row in rows]

    def read_checkpoint(self, shard: int, position: int, head_only: bool = False) -> list[CheckpointPart]:
        names = ", ".join(column.name for column in CHECKPOINT_COLUMNS)
        where = f"shard = {shard} AND position = {position}" + (" AND page = 0" if head_only else "")
        rows = self.fetch(f"SELECT {names} FROM checkpoint_parts FINAL WHERE {where} ORDER BY page, piece")
        return [CheckpointPart(*row) for row in rows]

    def heads(self, shard: int) -> Heads:
        position, journal_hash, time = self._journal_link(shard, self.last("journal_rows", "position", shard))
        seq = self.last("log_rows", "seq", shard)
        log_hash = self.log_rows("log_rows", ["hash"], shard, seq, seq)[0][0] if seq else LOG_START
        return Heads(position, journal_hash, time, seq, log_hash)

    def last(self, table: str, key: str, shard: int) -> int:
        """The highest position or seq that a table has for a shard; zero if it has none."""
        if table == "journal_rows":  # the view would read every quote
            table, key = "journal_stretches", "last_position"
        rows = self.fetch(f"SELECT max({key}) FROM {table} WHERE shard = {shard}")
        return int(rows[0][0]) if rows else 0

    def read_inputs(self, shard: int, after_position: int = 0, last_position: int | None = None) -> Iterator[Batch]:
        """The stored inputs up to `last_position` or the end. Raises CheckFailed at a gap; hashes are not checked."""
        for first, last in self._journal_spans(shard, after_position, last_position):
            yield JournalPage(self.fetch, shard, first, last).batch()

    def read_journal(self, shard: int, after_position: int = 0, last_position: int | None = None) -> Iterator[Taken]:
        """The same with their hashes, which are worked out again. Raises CheckFailed if a kept one differs."""
        known, head, _ = self._journal_link(shard, after_position)
        for first, last in self._journal_spans(shard, after_position, last_position):
            page = JournalPage(self.fetch, shard, known + 1, last)
            page.check_ends(hashes := page.hashes(head))
            batch, skipped = page.batch(), first - page.first
            previous = hashes[skipped - 1] if skipped else head
            yield Taken(shard, first, previous, batch.cut(skipped, len(batch)), b"".join(hashes[skipped:]))
            known, head = last, hashes[-1]

    def read_log(self, shard: int, after_seq: int = 0, last_seq: int | None = None) -> Iterator[bytes]:
        """The records' Avro messages, up to `last_seq` or the end. Raises CheckFailed at a gap."""
        end = self.last("log_rows", "seq", shard)
        for first, last in spans(after_seq + 1, end if last_seq is None else min(end, last_seq), LOG_PAGE_RECORDS):
            rows = self.log_rows("log_rows", ["seq", "avro"], shard, first, last)
            yield from (message for _, message in _gapless(rows, first, last, f"shard {shard}: log seq"))

    def read_account_log(self, account: int, from_time: int = 0, to_time: int = 2**62) -> list[bytes]:
        """The Avro messages of one account's records, in order, from `from_time` up to and including `to_time`."""
        where = f"ifNull(account, 0) = {account} AND time_us >= {from_time} AND time_us <= {to_time}"
        rows = self.fetch(f"SELECT seq, avro FROM log_rows WHERE {where} ORDER BY seq")
        return list(dict(rows).values())

    def log_rows(self, table: str, names: Sequence[str], shard: int, first: int, last: int) -> list[Row]:
        """Columns of the log or of a result table, as stored: with gaps and repeats, if there are any."""
        stretch = f"intDiv(seq, {STRETCH_RECORDS})"
        return self.fetch(f"""
            SELECT {", ".join(f"`{name}`" for name in names)} FROM {table}
            WHERE shard = {shard} AND seq >= {first} AND seq <= {last}
              AND {stretch} >= {first // STRETCH_RECORDS} AND {stretch} <= {last // STRETCH_RECORDS}
            ORDER BY seq""")

    def _journal_spans(self, shard: int, after_position: int, last_position: int | None) -> Iterator[tuple[int, int]]:
        end = self.last("journal_rows", "position", shard)
        return spans(after_position + 1, end if last_position is None else min(end, last_position), JOURNAL_PAGE_INPUTS)

    def _journal_link(self, shard: int, position: int) -> tuple[int, bytes, int]:
        """The last position up to this one whose hash is kept, with that hash and the server time."""
        where = f"shard = {shard} AND last_position <= {position} AND last_position > {position - STRETCH_INPUTS}"
        sql = f"SELECT last_position, hash, to_us FROM journal_stretches WHERE {where} ORDER BY last_position DESC"
        for known, head, time in self.fetch(f"{sql} LIMIT 1"):
            return known, head, time
        if position >= STRETCH_INPUTS:  # a stretch ends at every multiple, so this is a gap or past the end
            return position - position % STRETCH_INPUTS - 1, b"", 0
        deployment = self.deployment()
        return 0, journal_start(deployment, shard) if deployment else b"", 0


def spans(first: int, last: int, size: int) -> Iterator[tuple[int, int]]:
    """The first and last number of each page."""
    return ((start, min(start + size - 1, last)) for start in range(first, last + 1, size))


def _gapless(rows: list[Row], first: int, last: int, key_name: str) -> list[Row]:
    by_key = {row[0]: row for row in rows}
    if len(by_key) <= last - first:
        missing = next(key for key in range(first, last + 1) if key not in by_key)
        raise CheckFailed(f"{key_name} {missing} is missing from the store")
    return list(by_key.values())
