"""Brings a shard from its best checkpoint up to its published log, or says why that cannot be done."""

import gc
import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from itertools import islice
from typing import TYPE_CHECKING

from infra.store.engine import StoreUnavailable
from processors.dealer import Dealer
from schemas.errors import CheckFailed
from schemas.journal import Deployment, Taken
from schemas.log import LogRecord
from schemas.state import CheckpointPart
from streams.dealing.cursor import Cursor
from streams.dealing.journal_reader import named
from streams.dealing.replica import Published, Replica
from streams.kafka.admin import Admin
from streams.kafka.history import TopicHistory

if TYPE_CHECKING:
    from infra.store.store import Store

OpenStore = Callable[[], AbstractContextManager["Store"]]

# In the cursor of a checkpoint made at a clean stop: where the taken topic ended.
TAKEN_END = "taken"

_TRIES = 3  # checkpoints from each of Kafka and the store

log = logging.getLogger(__name__)


class Recovery:
    """It fences nobody, so the shard's owner may go on meanwhile. `pulse` is the replica's."""

    def __init__(
        self,
        history: TopicHistory,
        admin: Admin,
        deployment: Deployment,
        shard: int,
        open_store: OpenStore | None,
        pulse: Callable[[], None],
    ) -> None:
        self._history, self._admin, self._deployment, self._shard = history, admin, deployment, shard
        self._open_store, self._pulse = open_store, pulse
        # Read before the checkpoints, so that an epoch which the owner has begun by now has one among them.
        ends = {topic: history.bounds(topic, shard)[1] for topic in ("taken", "log")}
        self._published = Published(
            ends, history.last(Taken, "taken", shard, ends["taken"]), history.last(LogRecord, "log", shard, ends["log"])
        )
        self._checkpointed = 0

    def run(self) -> Replica:
        causes = []
        for origin, parts in self._starting_points():
            try:
                replica = self._from(parts)
            except CheckFailed as error:
                log.warning("shard %d cannot start from %s: %s", self._shard, origin, error)
                causes.append(f"from {origin}: {error}")
            else:
                log.info("shard %d recovered from %s to position %d", self._shard, origin, replica.dealer.position)
                return replica
        raise CheckFailed("; ".join(causes))

    def _starting_points(self) -> Iterator[tuple[str, list[CheckpointPart]]]:
        """Best first. No parts stands for the empty shard."""
        shard = self._shard
        for parts in islice(self._history.checkpoints(shard), _TRIES):
            self._checkpointed = max(self._checkpointed, parts[0].position)
            yield f"Kafka's checkpoint at position {parts[0].position}", parts
        away = None
        try:
            yield from self._stored_starting_points()
        except StoreUnavailable as error:
            away = error
        yield "the start of the journal", []
        if away is not None:
            raise away  # it may yet have one that will do

    def _stored_starting_points(self) -> Iterator[tuple[str, list[CheckpointPart]]]:
        if self._open_store is None or not self._history.bounds("checkpoints", self._shard)[1]:
            return
        with self._open_store() as store:
            positions = [each.position for each in store.checkpoints(self._shard)[:_TRIES]]
        for position in positions:
            with self._open_store() as store:
                parts = store.read_checkpoint(self._shard, position)
            yield f"the store's checkpoint at position {position}", parts

    def _from(self, parts: list[CheckpointPart]) -> Replica:
        dealer, saved = _restored(parts) if parts else (Dealer(self._deployment, self._shard, guided=True), {})
        if (dealer.deployment, dealer.shard.desk.shard) != (self._deployment, self._shard):
            raise CheckFailed(f"it is of shard {dealer.shard.desk.shard} of {named(dealer.deployment)}")
        cursor = Cursor(saved)
        first, end = self._history.bounds("journal", self._shard)
        if not first <= (offset := cursor.offset) <= end:
            why = "retention has passed" if offset < first else "the journal has lost its end"
            raise CheckFailed(f"it needs the journal from offset {offset}, but Kafka has {first} to {end}: {why}")
        if self._published.taken is None and self._history.bounds("taken", self._shard)[0] > saved.get(TAKEN_END, 0):
            raise CheckFailed("retention has passed on the taken topic, so what was published after it is unknown")
        replica = Replica(self._history.cluster, dealer, cursor, self._published, self._pulse)
        try:
            replica.catch_up(self._admin)
            if dealer.position < (reached := self._checkpointed):
                raise CheckFailed(f"it leads to position {dealer.position}, but the shard had reached {reached}")
        except BaseException:
            replica.close()
            raise
        return replica


def _restored(parts: list[CheckpointPart]) -> tuple[Dealer, dict[str, int]]:
    """The collector is kept off the book for good: a pass over a large one would stop dealing for a second."""
    gc.disable()
    try:
        return Dealer.restore(parts, guided=True)
    finally:
        gc.freeze()
        gc.enable()
