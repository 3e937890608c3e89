"""The history and its results in ClickHouse: a server, or chDB in a folder. docs/tables.md lists the tables."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Self
from uuid import uuid4

from infra.store.clickhouse_folder import FolderEngine
from infra.store.clickhouse_server import ServerEngine
from infra.store.engine import Engine, QueryFailed, StoreUnavailable
from infra.store.migrations import CURRENT_FROM_VERSION, engine_version, is_current, migrate
from infra.store.native import Columns, encode_block
from infra.store.reader import Binding, LivePipeline, StoreReader
from infra.store.rows import (
    CHECKPOINT_COLUMNS,
    JOURNAL_TYPES,
    LOG_TYPES,
    RESULT_TABLES,
    SNAPSHOT_TYPES,
    journal_groups,
    log_groups,
    result_types,
    snapshot_group,
    types_of,
    values_of,
)
from schemas.codec import decode_as
from schemas.errors import BadInput
from schemas.journal import Deployment, Taken
from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from schemas.state import CheckpointPart

__all__ = ["QueryFailed", "Store", "StoreUnavailable", "open_store"]

_BINDING_TYPES = {"revision": "UInt64", "writer": "String", "id": "String", "shards": "UInt16", "finished": "UInt8"}
_LIVE_TYPES = {
    "revision": "UInt64",
    "deployment": "String",
    "bootstrap": "String",
    "prefix": "String",
    "ended": "UInt8",
}
_HISTORY_TABLES = (
    *("checkpoint_parts", "rollover_snapshots", "risk_snapshots", "log_rows", *RESULT_TABLES.values()),
    *("quote_rows", "journal_rows", "live_pipeline", "deployment"),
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
        self._insert("live_pipeline", _LIVE_TYPES, [dict(zip(_LIVE_TYPES, zip(row), strict=True))])

    def finish(self) -> None:
        """Says that every shard's history is stored up to a final checkpoint, so that `verify` allows no tail."""
        self._revise(self.required_deployment(), "finish", finished=True)

    def erase(self) -> None:
        """Empties the store. The deployment goes last, so that a half-erased store is not taken for a new one."""
        with self._turn:
            for table in _HISTORY_TABLES:
                self._engine.execute(f"TRUNCATE TABLE {table}")

    def write_journal(self, stretches: Sequence[Taken]) -> None:
        """Shard 0's quotes go on to the table of quotes."""
        self._insert("journal_rows", JOURNAL_TYPES, [group for taken in stretches for group in journal_groups(taken)])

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

    def _insert(self, table: str, types: Mapping[str, str], groups: Sequence[Columns]) -> None:
        if groups:
            block = encode_block(types, groups)
            with self._turn:
                self._engine.insert(table, block)

    def _revise(self, deployment: Deployment, role: str, finished: bool) -> Binding:
        found = self._checked_binding(deployment)
        binding = Binding(deployment, found.revision + 1 if found else 1, f"{role}-{uuid4().hex}", finished)
        row = (binding.revision, binding.writer, deployment.id, deployment.shards, finished)
        self._insert("deployment", _BINDING_TYPES, [dict(zip(_BINDING_TYPES, zip(row), strict=True))])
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
