"""Brings a shard back to exactly where its published log ends, or says why that cannot be done."""

import logging
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from dataclasses import dataclass
from itertools import islice
from typing import TYPE_CHECKING

from infra.store.engine import StoreUnavailable
from processors.dealer import Dealer
from schemas.errors import CheckFailed
from schemas.fields import HASH_BYTES
from schemas.frames import Frame
from schemas.journal import Batch, Deployment, Taken
from schemas.log import LogRecord
from schemas.state import CheckpointPart
from streams.dealing.cursor import Cursor
from streams.kafka.history import TopicHistory

if TYPE_CHECKING:
    from infra.store.store import Store

OpenStore = Callable[[], AbstractContextManager["Store"]]

# In the cursor of a checkpoint made at a clean stop: where the taken topic ended.
TAKEN_END = "taken"

_TRIES = 3  # checkpoints from each of Kafka and the store

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Recovered:
    dealer: Dealer
    cursor: Cursor
    checkpoint_position: int
    replay_seconds: float = 0


def new_inputs(dealer: Dealer, cursor: Cursor, offset: int, frame: Frame) -> Batch:
    """Moves the cursor past the frame at a journal offset, and gives what the dealer has yet to take from it."""
    shard = dealer.shard.desk.shard
    if (frame.deployment, frame.shard) != (dealer.deployment, shard):
        raise CheckFailed(
            f"the frame at journal offset {offset} is for shard {frame.shard} of {_named(frame.deployment)}, "
            f"not shard {shard} of {_named(dealer.deployment)}"
        )
    batch = cursor.take(frame, dealer.time)
    cursor.offset = offset + 1
    return batch


class Recovery:
    """The shard's last owner must have been fenced, so that what is published can no longer change."""

    def __init__(self, history: TopicHistory, deployment: Deployment, shard: int, open_store: OpenStore | None) -> None:
        self._history, self._deployment, self._shard, self._open_store = history, deployment, shard, open_store
        # One transaction holds inputs with all their records, so the last of each belong together.
        self._last_taken = history.last(Taken, "taken", shard)
        self._last_record = history.last(LogRecord, "log", shard)
        self._checkpointed = 0

    def run(self) -> Recovered:
        causes = []
        for origin, parts in self._starting_points():
            try:
                recovered = self._from(parts)
            except CheckFailed as error:
                log.warning("shard %d cannot start from %s: %s", self._shard, origin, error)
                causes.append(f"from {origin}: {error}")
            else:
                log.info("shard %d recovered from %s to position %d", self._shard, origin, recovered.dealer.position)
                return recovered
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

    def _from(self, parts: list[CheckpointPart]) -> Recovered:
        dealer, saved = Dealer.restore(parts) if parts else (Dealer(self._deployment, self._shard), {})
        if (dealer.deployment, dealer.shard.desk.shard) != (self._deployment, self._shard):
            raise CheckFailed(f"it is of shard {dealer.shard.desk.shard} of {_named(dealer.deployment)}")
        recovered = Recovered(dealer, Cursor(saved), dealer.position)
        first, end = self._history.bounds("journal", self._shard)
        if not first <= (offset := recovered.cursor.offset) <= end:
            why = "retention has passed" if offset < first else "the journal has lost its end"
            raise CheckFailed(f"it needs the journal from offset {offset}, but Kafka has {first} to {end}: {why}")
        if self._last_taken is not None:
            began = time.perf_counter()
            self._replay(dealer, recovered.cursor, end, self._last_taken)
            recovered.replay_seconds = time.perf_counter() - began
        elif self._history.bounds("taken", self._shard)[0] > saved.get(TAKEN_END, 0):
            raise CheckFailed("retention has passed on the taken topic, so what was published after it is unknown")
        if dealer.position < self._checkpointed:
            raise CheckFailed(f"it leads to position {dealer.position}, but the shard had reached {self._checkpointed}")
        self._compare_log(dealer)
        return recovered

    def _replay(self, dealer: Dealer, cursor: Cursor, end: int, last: Taken) -> None:
        published = last.first_position + len(last.batch) - 1
        if dealer.position < published:
            for offset, frame in self._history.read(Frame, "journal", self._shard, cursor.offset, end):
                if batch := new_inputs(dealer, cursor, offset, frame):
                    dealer.take(batch)
                if dealer.position >= published:
                    break
        if dealer.position != published or dealer.journal_hash != last.hashes[-HASH_BYTES:]:
            raise CheckFailed(
                f"the replay, at position {dealer.position}, differs from the journal published up to {published}"
            )

    def _compare_log(self, dealer: Dealer) -> None:
        """The hashes are chained, so an equal last record means that every record is equal."""
        if (last := self._last_record) is not None and (last.seq, last.hash) != (dealer.seq, dealer.log_hash):
            raise CheckFailed(
                f"the replay differs from the published log: it ends at seq {dealer.seq} with the hash "
                f"{dealer.log_hash.hex()[:16]}, and the log at seq {last.seq} with {last.hash.hex()[:16]}"
            )


def _named(deployment: Deployment) -> str:
    return f"deployment {deployment.id} with {deployment.shards} shards"
