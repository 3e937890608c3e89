"""Deals inputs in this process, with the same shards and the same tables as the pipeline, and no broker."""

import os
from collections.abc import Callable, Iterable, Sequence
from heapq import merge
from operator import attrgetter
from typing import TYPE_CHECKING

from processors.routing import Router
from processors.shard import Shard
from processors.terms.epochs import RULES_VERSION
from schemas.chains import LOG_START, seal
from schemas.errors import BadInput
from schemas.inputs import Configure, Epoch
from schemas.journal import AnyInput, Batch, Deployment, Entry
from schemas.limits import check_input
from schemas.log import LogRecord
from streams.embedded.stored_shards import StoredShards
from streams.files.own_clock import batch_of, framed, routed, until_unreadable

if TYPE_CHECKING:
    from infra.store.store import Store

STEP_ROWS = 20_000
MIN_STEP_INPUTS = 256

OnLog = Callable[[list[LogRecord]], None]


class _UnstoredShards:
    """Shards whose journal nobody keeps, so it is not hashed."""

    def __init__(self, deployment: Deployment) -> None:
        self.router = Router(deployment)
        self._shards = [Shard(number) for number in range(deployment.shards)]
        self._log_hashes = [LOG_START] * deployment.shards

    def take(self, shares: list[Batch]) -> list[list[LogRecord]]:
        logs = [shard.apply(share) for shard, share in zip(self._shards, shares, strict=True)]
        for number, records in enumerate(logs):
            if seal(self._log_hashes[number], records):
                self._log_hashes[number] = records[-1].hash
        return logs


def play(
    configure: Configure,
    batches: Iterable[Batch],
    store: "Store | None" = None,
    shards: int | None = None,
    on_log: OnLog | None = None,
    append: bool = False,
    id_prefix: str = "run",
) -> None:
    """Plays inputs on their own clock, and gives `on_log` the new records in order of time.

    A store that holds a run is refused unless `append` continues it. A new deployment's id starts with `id_prefix`.
    If `batches` raises BadInput, what came before it stays stored as a whole run.
    """
    deployment = Deployment(f"{id_prefix}-{os.urandom(8).hex()}", shards or 1)
    if store is None:
        _deal(_UnstoredShards(deployment), framed(configure, batches), on_log)
        return
    unreadable: list[BadInput] = []
    with StoredShards(store, _continued(store, shards, append) or deployment) as stored:
        stored.check_settings(configure)
        _deal(stored, framed(configure, until_unreadable(batches, unreadable)), on_log)
    if unreadable:
        kept = f"\nthe store at {store.place} keeps what was played before this" if store.deployment() else ""
        raise BadInput(f"{unreadable[0]}{kept}")


def append_operations(store: "Store", operations: Sequence[AnyInput]) -> list[LogRecord]:
    """Adds inputs to a stored run, at the time of its last one, and returns the records that they logged."""
    for operation in operations:
        check_input(operation)
    logged: list[LogRecord] = []
    with StoredShards(store, store.required_deployment()) as stored:
        epoch = [] if stored.rules_version == RULES_VERSION else [Epoch(rules_version=RULES_VERSION)]
        inputs: list[AnyInput] = [*epoch, *operations]
        _deal(stored, [batch_of(Entry(stored.router.time, each) for each in inputs)], logged.extend)
    return logged


def _continued(store: "Store", shards: int | None, append: bool) -> Deployment | None:
    found = store.deployment()
    if found and not append:
        raise BadInput(f"the store at {store.place} already holds a run: continue it with --append, or use another")
    if found and shards not in (None, found.shards):
        raise BadInput(f"the run at {store.place} has {found.shards} shard(s), not {shards}; that cannot be changed")
    return found


def _deal(shards: _UnstoredShards | StoredShards, batches: Iterable[Batch], on_log: OnLog | None) -> None:
    step = max(MIN_STEP_INPUTS, STEP_ROWS // shards.router.deployment.shards)
    for batch in batches:
        for start in range(0, len(batch), step):
            logs = shards.take(routed(shards.router, batch if len(batch) <= step else batch.cut(start, start + step)))
            if on_log and any(logs):
                on_log(list(merge(*logs, key=attrgetter("time"))))
