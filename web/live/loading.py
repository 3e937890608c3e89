"""Makes a shard's replica from its last checkpoint and what it has published since."""

import logging
from collections.abc import Callable
from itertools import islice
from typing import TypeVar

from infra.store.store import Store
from processors.dealer import Dealer
from schemas.errors import CheckFailed
from schemas.journal import Deployment, Taken
from schemas.log import LogRecord
from streams.kafka.history import TopicHistory
from streams.kafka.partition_reader import PartitionReader
from web.live.recent import RECENT_RECORDS, Recent
from web.live.replica import Gap, Replica, catch_up, compare

T = TypeVar("T")
OpenStore = Callable[[], Store]

_CHECKPOINT_TRIES = 3
_NEAR_ENOUGH = 64

log = logging.getLogger(__name__)


def load_replica(history: TopicHistory, deployment: Deployment, shard: int, open_store: OpenStore | None) -> Replica:
    """Raises Gap if neither Kafka nor the store has the inputs that follow the checkpoint."""
    dealer = _restored(history, deployment, shard)
    # The log's end is asked for first, so that the inputs which are read reach at least as far.
    log_first, log_end = history.bounds("log", shard)
    try:
        taken_end = _read_taken(history, dealer, shard)
    except Gap:
        if open_store is None:
            raise
        with open_store() as store:
            for taken in store.read_journal(shard, dealer.position):
                catch_up(dealer, taken)
        taken_end = _read_taken(history, dealer, shard)
    recent: Recent | None = None
    for _, record in history.read(LogRecord, "log", shard, max(log_first, log_end - RECENT_RECORDS), log_end):
        if record.seq > dealer.seq:
            raise Gap(f"the log of shard {shard} is ahead of the inputs that can be read")
        if record.seq == dealer.seq:
            compare(record, dealer.log_hash)
        recent = recent or Recent(record.seq - 1)
        recent.add(record)
    return Replica(dealer, recent or Recent(dealer.seq), {"taken": taken_end, "log": log_end})


def offset_before(
    reader: PartitionReader, kind: type[T], topic: str, shard: int, is_past: Callable[[T], bool]
) -> tuple[int, int]:
    """An offset at or shortly before the last record that is not past what is wanted, and the partition's end."""
    low, end = reader.bounds(topic, shard)
    high = end
    while high - low > _NEAR_ENOUGH:
        middle = (low + high) // 2
        found = next(reader.read(kind, topic, shard, middle, high), None)
        if found is None or is_past(found[1]):
            high = middle
        else:
            low = found[0]
    return low, end


def _restored(history: TopicHistory, deployment: Deployment, shard: int) -> Dealer:
    for parts in islice(history.checkpoints(shard), _CHECKPOINT_TRIES):
        try:
            return Dealer.restore(parts, snapshots=False)[0]
        except CheckFailed as error:
            log.warning("passing over a checkpoint of shard %d: %s", shard, error)
    return Dealer(deployment, shard, snapshots=False)


def _read_taken(history: TopicHistory, dealer: Dealer, shard: int) -> int:
    start, end = offset_before(history, Taken, "taken", shard, lambda each: each.first_position > dealer.position + 1)
    for _, taken in history.read(Taken, "taken", shard, start, end):
        catch_up(dealer, taken)
    return end
