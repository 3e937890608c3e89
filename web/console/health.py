"""Whether the store's figures are those of the present."""

import time
from dataclasses import dataclass

from backoffice.reports.broker import Broker
from infra.store.store import Store
from schemas.times import SECOND_US

# A live shard takes an input every second, if only a tick of the clock, and the sink stores those every 5 s.
STALE_US = 15 * SECOND_US


@dataclass(frozen=True, slots=True)
class Health:
    live: bool
    now_us: int  # what ages are measured against: the wall clock if it is live, else the run's last input
    stale: dict[int, int]  # the time of the last stored input of each shard that has fallen silent
    shards: int = 1


def read_health(store: Store, broker: Broker) -> Health:
    if store.live_pipeline() is None:
        return Health(False, broker.now_us, {})
    now_us, shards = max(time.time_ns() // 1000, broker.now_us), store.required_deployment().shards
    lasts = {shard: store.heads(shard).time for shard in range(shards)}
    return Health(True, now_us, {shard: last for shard, last in lasts.items() if now_us - last > STALE_US}, shards)
