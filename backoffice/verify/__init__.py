"""Proves that a store's log is what its journal gives, and that every table agrees with the two."""

from collections.abc import Callable

from backoffice.verify.extent import Extent
from backoffice.verify.journal import checked_journal
from backoffice.verify.log import checked_log
from backoffice.verify.replay import Replay, ShardReport
from infra.store.rows import RESULT_TABLES
from infra.store.store import Store
from schemas.errors import CheckFailed
from schemas.journal import Deployment

__all__ = ["ShardReport", "verify"]

_KEYS = {"journal_rows": "position", "checkpoint_parts": "position"} | dict.fromkeys(
    ("log_rows", *RESULT_TABLES.values()), "seq"
)


def verify(store: Store, on_progress: Callable[[float], None] = lambda _: None) -> list[ShardReport]:
    """Raises CheckFailed, naming the row, at the first difference. Memory does not grow with the history."""
    before = store.binding()
    deployment = _deployment(store)
    extents = [Extent.of(store, shard) for shard in range(deployment.shards)]
    finished = before is not None and before.finished and store.binding() == before
    total, done = sum(extent.last_position for extent in extents), 0
    reports = []
    for extent in extents:
        replay = Replay(store, deployment, extent, checked_log(store, extent, finished))
        for taken in checked_journal(store, deployment, extent, finished):
            replay.take(taken)
            done += len(taken.batch)
            on_progress(done / total)
        reports.append(replay.finish())
    return reports


def _deployment(store: Store) -> Deployment:
    """Also looks for the rows that no shard's walk would meet."""
    if store.fetch("SELECT position FROM journal_rows LIMIT 1") and store.deployment() is None:
        raise CheckFailed("the store has a journal, but its deployment row is missing")
    deployment = store.required_deployment()
    for table, key in _KEYS.items():
        stray = f"SELECT shard, {key} FROM {table} WHERE shard >= {deployment.shards} OR {key} = 0 LIMIT 1"
        for shard, number in store.fetch(stray):
            raise CheckFailed(f"shard {shard}, {key} {number} ({table}): the deployment can have no such row")
    return deployment
