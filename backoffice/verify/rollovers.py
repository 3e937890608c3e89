"""Compares the stored rollover snapshots, on which statements rest, with those that the replay takes."""

from itertools import groupby
from operator import attrgetter

from backoffice.verify.extent import Extent, difference
from backoffice.verify.log import stored_column
from infra.store.rows import SNAPSHOT_TYPES, snapshot_group
from infra.store.store import Store
from schemas.errors import CheckFailed
from schemas.snapshots import Snapshot
from schemas.times import time_text

_NAMES = sorted(SNAPSHOT_TYPES, key=lambda name: name != "account")


class RolloverCheck:
    def __init__(self, store: Store, extent: Extent) -> None:
        self._store, self._extent = store, extent
        self._source = f"FROM rollover_snapshots WHERE shard = {extent.shard}"
        self._times: set[int] = set()
        self._count = 0

    def check(self, snapshots: list[Snapshot]) -> None:
        """They must be whole rollovers."""
        for time, taken in groupby(snapshots, attrgetter("time")):
            self._times.add(time)
            self._compare(time, list(taken))

    def finish(self, last_position: int, finished: bool) -> int:
        """Looks for rollovers that never were. Returns how many snapshots were found right."""
        replayed = "" if finished else f"AND position <= {last_position}"
        for time, account in self._store.fetch(
            f"SELECT time_us, min(account) {self._source} {replayed} GROUP BY time_us"
        ):
            if time not in self._times:
                raise self._wrong(time, account, "the replay has no rollover then")
        return self._count

    def _compare(self, time: int, snapshots: list[Snapshot]) -> None:
        group = snapshot_group(snapshots)
        columns = [stored_column(SNAPSHOT_TYPES[name], group[name], len(snapshots)) for name in _NAMES]
        wanted = {row[0]: row for row in zip(*columns, strict=True)}
        names = ", ".join(f"`{name}`" for name in _NAMES)
        rows = self._store.fetch(f"SELECT {names} {self._source} AND time_us = {time} ORDER BY account")
        for row in rows:
            if row[0] not in wanted:
                raise self._wrong(time, row[0], "the replay takes no such snapshot")
            if row != wanted[row[0]]:
                raise self._wrong(time, row[0], difference(_NAMES, row, wanted[row[0]], "the replay"))
        missing = wanted.keys() - {row[0] for row in rows}
        if missing and snapshots[0].position <= self._extent.checkpoint_position:  # later ones may be on their way
            raise self._wrong(time, min(missing), "it is missing")
        self._count += len(wanted) - len(missing)

    def _wrong(self, time: int, account: int, problem: str) -> CheckFailed:
        which = f"rollover of account {account} at {time_text(time)}"
        return CheckFailed(f"shard {self._extent.shard}, {which} (rollover_snapshots): {problem}")
