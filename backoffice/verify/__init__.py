"""Proves that a store's log is what its journal gives, and that every table agrees with the two."""

from collections.abc import Callable, Sequence

from backoffice.verify.extent import Extent
from backoffice.verify.heads import HeadCheck, Witness, recorded_heads
from backoffice.verify.journal import checked_journal
from backoffice.verify.log import checked_log
from backoffice.verify.replay import Replay, ShardReport
from infra.store.rows import RESULT_TABLES
from infra.store.store import Store
from schemas.errors import CheckFailed
from schemas.journal import Deployment

__all__ = ["ShardReport", "verify"]

_KEYS = {
    "journal_stretches": "first_position",
    **dict.fromkeys(("input_rows", "checkpoint_parts", "rollover_snapshots"), "position"),
    **dict.fromkeys(("log_rows", *RESULT_TABLES.values()), "seq"),
}


def verify(
    store: Store, on_progress: Callable[[float], None] = lambda _: None, witnesses: Sequence[Witness] = ()
) -> list[ShardReport]:
    """Raises CheckFailed, naming the row, at the first difference. Memory does not grow with the history."""
    before = store.binding()
    if before is None and witnesses:
        raise CheckFailed(
            f"the store holds no run, but {witnesses[0].source} has deployment {witnesses[0].deployment.id}"
        )
    deployment = _deployment(store)
    witnesses = [*witnesses, *recorded_heads(store)]
    extents = [Extent.of(store, shard) for shard in range(deployment.shards)]
    finished = before is not None and before.finished and store.binding() == before
    checks = [HeadCheck(deployment, extent, witnesses) for extent in extents]
    if finished:
        _check_nothing_is_cut_off(store, extents)
    total, done = sum(extent.last_position for extent in extents), 0
    reports = []
    for extent, heads in zip(extents, checks, strict=True):
        replay = Replay(store, deployment, extent, heads.log(checked_log(store, extent, finished)))
        for taken in heads.journal(checked_journal(store, deployment, extent, finished)):
            replay.take(taken)
            done += len(taken.batch)
            on_progress(done / total)
        reports.append(replay.finish(finished))
    return reports


def _check_nothing_is_cut_off(store: Store, extents: list[Extent]) -> None:
    """What shows even where a run was finished by a release that recorded no heads."""
    for extent in extents:
        shard, end = extent.shard, extent.last_position
        if not end and any(other.last_position for other in extents):  # every shard takes the settings
            raise CheckFailed(f"shard {shard}: its whole journal is missing, though the run is finished")
        if (valued := store.last("risk_snapshots", "position", shard)) > end:
            gone = f"the tail of its journal is missing, from position {end + 1}"
            raise CheckFailed(f"shard {shard}: {gone}; risk_snapshots has an account at position {valued}")


def _deployment(store: Store) -> Deployment:
    """Also looks for the rows that no shard's walk would meet."""
    if store.fetch("SELECT position FROM input_rows LIMIT 1") and store.deployment() is None:
        raise CheckFailed("the store has a journal, but its deployment row is missing")
    deployment = store.required_deployment()
    for table, key in _KEYS.items():
        stray = f"SELECT shard, {key} FROM {table} WHERE shard >= {deployment.shards} OR {key} = 0 LIMIT 1"
        for shard, number in store.fetch(stray):
            raise CheckFailed(f"shard {shard}, {key} {number} ({table}): the deployment can have no such row")
    return deployment
