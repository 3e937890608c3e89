"""The history and its results in ClickHouse: a server, or chDB in a folder. docs/tables.md lists the tables."""

import time
from collections.abc import Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Self
from uuid import uuid4

from infra.store.clickhouse_folder import FolderEngine
from infra.store.clickhouse_server import ServerEngine
from infra.store.engine import Engine, QueryFailed, StoreUnavailable, literal
from infra.store.heads import KeptHead, heads_text
from infra.store.journal_page import shared_quotes
from infra.store.migrations import CURRENT_FROM_VERSION, engine_version, is_current, migrate
from infra.store.native import Columns, encode_block
from infra.store.reader import Binding, LivePipeline, StoreReader
from infra.store.rows import (
    CHECKPOINT_COLUMNS,
    LOG_TYPES,
    RESULT_TABLES,
    SNAPSHOT_TYPES,
    log_groups,
    result_types,
    snapshot_group,
    types_of,
    values_of,
)
from infra.store.stretches import (
    INPUT_TYPES,
    QUOTE_TYPES,
    STRETCH_TYPES,
    JournalRows,
    PlainQuote,
    as_columns,
    cut_into_stretches,
    quotes_by_content,
)
from infra.store.thinning import needless
from schemas.codec import decode_as
from schemas.errors import BadInput
from schemas.journal import Deployment, Taken
from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from schemas.state import CheckpointPart

__all__ = ["QueryFailed", "Store", "StoreUnavailable", "open_store"]

_DELETE_SECONDS = 600
_MAX_LISTED = 10_000  # a statement may have 256 KiB
_BINDING_TYPES = {
    "revision": "UInt64",
    "writer": "String",
    "id": "String",
    "shards": "UInt16",
    "finished": "UInt8",
    "heads": "String",
}
_LIVE_TYPES = {
    "revision": "UInt64",
    "deployment": "String",
    "bootstrap": "String",
    "prefix": "String",
    "ended": "UInt8",
}
_HISTORY_TABLES = (
    *("checkpoint_parts", "rollover_snapshots", "risk_snapshots", "log_rows", *RESULT_TABLES.values()),
    *("journal_stretches", "input_rows", "quote_rows", "live_pipeline", "deployment"),
)


class Store(StoreReader):
    """Every write may be repeated, whole or in part, without changing what is read."""

    def __init__(self, engine: Engine, create: bool) -> None:
        super().__init__(engine)
        self.version = engine_version(engine)
        self.is_current = is_current(self.version)
        self.left_out = migrate(engine, create, self.is_current)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        with self._turn:
            self._engine.close()

    def age_notice(self) -> str | None:
        """What to tell a user whose server is too old for some migrations."""
        if not self.left_out:
            return None
        return f"ClickHouse {self.version} is older than {CURRENT_FROM_VERSION}; left out: {', '.join(self.left_out)}"

    def bind(self, deployment: Deployment, role: str = "pipeline") -> Binding:
        """Comes before any write: it refuses another deployment's store, and marks this one as unfinished."""
        binding = self._revise(deployment, role, finished=False)
        self._checked_binding(deployment)  # of two that bind an empty store at once, one loses here
        return binding

    def mark_live(self, pipeline: LivePipeline) -> None:
        """Comes after `bind`."""
        latest = self.fetch("SELECT max(revision) FROM live_pipeline")
        row = ((latest[0][0] if latest else 0) + 1, self.required_deployment().id, *pipeline)
        self._insert_rows("live_pipeline", _LIVE_TYPES, [row])

    def finish(self) -> None:
        """Says that every shard's history is stored up to a final checkpoint, so that `verify` allows no tail."""
        deployment = self.required_deployment()
        self._revise(deployment, "finish", finished=True, heads_of=range(deployment.shards))

    def record_heads(self, shards: Iterable[int]) -> None:
        """For a writer that stops while the deployment goes on. `verify` requires the chains to reach these."""
        self._revise(self.required_deployment(), "pipeline", finished=False, heads_of=shards)

    def erase(self) -> None:
        """Empties the store. The deployment goes last, so that a half-erased store is not taken for a new one."""
        with self._turn:
            for table in _HISTORY_TABLES:
                self._engine.execute(f"TRUNCATE TABLE {table}")

    def write_journal(self, pieces: Sequence[Taken]) -> None:
        """A quote takes no room again if shard 0's is stored by now. Inputs count as stored once their stretch is."""
        stretches, rows = cut_into_stretches(pieces), JournalRows()
        shared = self._shared_quotes(stretches)
        for taken in stretches:
            rows.add(taken, shared)
        self._insert("quote_rows", QUOTE_TYPES, rows.quotes)
        self._insert_rows("input_rows", INPUT_TYPES, rows.inputs)
        self._insert_rows("journal_stretches", STRETCH_TYPES, rows.stretches)

    def drop_loose_inputs(self, shard: int) -> None:
        """Removes what a killed writer left beyond the journal's end, before other inputs get those positions."""
        loose = f"position > {self.last('journal_rows', 'position', shard)}"
        self._delete("input_rows", f"shard = {shard} AND {loose}")
        if shard == 0:
            self._delete("quote_rows", loose)

    def write_log(self, messages: Sequence[bytes], records: Sequence[LogRecord] | None = None) -> None:
        """`records` saves decoding the messages. Results go first, so a stored log record always has its result."""
        groups = log_groups(messages, records or [decode_as(LogRecord, message) for message in messages])
        for kind, table in RESULT_TABLES.items():
            if kind in groups:
                self._insert(table, result_types(kind), [groups[kind]])
        self._insert("log_rows", LOG_TYPES, list(groups.values()))

    def write_snapshots(self, snapshots: Sequence[Snapshot]) -> None:
        for rollover, table in ((True, "rollover_snapshots"), (False, "risk_snapshots")):
            if chosen := [each for each in snapshots if each.rollover == rollover]:
                self._insert(table, SNAPSHOT_TYPES, [snapshot_group(chosen)])

    def write_checkpoint(self, parts: Sequence[CheckpointPart]) -> None:
        """`verify` takes a complete checkpoint as proof that the journal and the log before it were stored."""
        if parts:
            self._insert("checkpoint_parts", types_of(CHECKPOINT_COLUMNS), [values_of(CHECKPOINT_COLUMNS, parts)])

    def thin_checkpoints(self, shard: int, before_position: int = 2**63) -> None:
        if needless(checkpoints := self.checkpoints(shard), ()):
            epochs = self.fetch(f"SELECT position FROM input_rows WHERE shard = {shard} AND type = 'epoch'")
            dropped = [each for each in needless(checkpoints, {row[0] for row in epochs}) if each < before_position]
            if dropped:
                self._delete("checkpoint_parts", f"shard = {shard} AND position IN {literal(dropped[:_MAX_LISTED])}")

    def _shared_quotes(self, stretches: list[Taken]) -> dict[PlainQuote, int]:
        """Shard 0's position of each quote that the other shards' stretches may hold."""
        shared: dict[PlainQuote, int] = {}
        if times := [taken.batch.times for taken in stretches if taken.shard and taken.batch.times]:
            from_us, to_us = min(each[0] for each in times), max(each[-1] for each in times)
            own = [taken for taken in stretches if not taken.shard and taken.batch.times]
            stored_to = self.last("journal_rows", "position", 0)
            shared = {quote: position for position, quote in shared_quotes(self.fetch, from_us, to_us, 1, stored_to)}
            for taken in own:
                shared.update(quotes_by_content(taken))
        return shared

    def _delete(self, table: str, where: str) -> None:
        """Waits, since an old server only starts a deletion."""
        is_there = partial(self.fetch, f"SELECT 1 FROM {table} WHERE {where} LIMIT 1")
        if is_there():
            self.fetch(f"ALTER TABLE {table} DELETE WHERE {where}")
            deadline = time.monotonic() + _DELETE_SECONDS
            while is_there():
                if time.monotonic() > deadline:
                    raise StoreUnavailable(f"ClickHouse at {self.place} is still deleting rows of {table}")
                time.sleep(0.05)

    def _insert_rows(self, table: str, types: Mapping[str, str], rows: Sequence[Sequence[object]]) -> None:
        if rows:
            self._insert(table, types, [as_columns(types, rows)])

    def _insert(self, table: str, types: Mapping[str, str], groups: Sequence[Columns]) -> None:
        if groups:
            block = encode_block(types, groups)
            with self._turn:
                self._engine.insert(table, block)

    def _revise(self, deployment: Deployment, role: str, finished: bool, heads_of: Iterable[int] = ()) -> Binding:
        found = self._checked_binding(deployment)
        binding = Binding(deployment, found.revision + 1 if found else 1, f"{role}-{uuid4().hex}", finished)
        ends = {shard: self.heads(shard) for shard in heads_of}
        heads = [KeptHead(shard, at.position, at.journal_hash, at.seq, at.log_hash) for shard, at in ends.items()]
        text = heads_text(deployment, heads) if heads else ""
        row = (binding.revision, binding.writer, deployment.id, deployment.shards, finished, text)
        self._insert_rows("deployment", _BINDING_TYPES, [row])
        return binding

    def _checked_binding(self, deployment: Deployment) -> Binding | None:
        found = self.binding()
        if found and found.deployment != deployment:
            raise BadInput(
                f"the store at {self.place} belongs to deployment {found.deployment.id} with "
                f"{found.deployment.shards} shard(s), not to {deployment.id} with {deployment.shards}"
            )
        return found


def open_store(data: Path | None, clickhouse: str | None, create: bool = False) -> Store:
    """A URL wins over a folder. Without `create`, a store that does not exist is an error."""
    engine: Engine
    if clickhouse:
        engine = ServerEngine(clickhouse, create)
    elif data:
        engine = FolderEngine(data, create)
    else:
        raise BadInput("say which store to use: --data DIR or --clickhouse URL")
    try:
        return Store(engine, create)
    except BaseException:
        engine.close()
        raise
