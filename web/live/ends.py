"""Asks Kafka where the shards' published inputs end."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from confluent_kafka import KafkaException

from streams.kafka.cluster import Cluster
from streams.kafka.ends import known_ends

_LOOK_SECONDS = 3


class Ends:
    def __init__(self, cluster: Cluster, shards: int) -> None:
        self.unreachable: set[int] = set()  # the shards for which Kafka did not answer the last look
        self._admin, self._topic, self._shards = cluster.admin(), cluster.topic("taken"), set(range(shards))
        self._thread = ThreadPoolExecutor(1, "ends")
        self._looking = asyncio.Lock()
        self._next: asyncio.Task[dict[int, int]] | None = None

    async def look(self) -> dict[int, int]:
        """By shard. Callers share a request, but never one that began before them."""
        self._next = self._next or asyncio.create_task(self._look())
        return await asyncio.shield(self._next)

    async def _look(self) -> dict[int, int]:
        async with self._looking:
            self._next = None
            ends = await asyncio.wrap_future(self._thread.submit(self._ask))
            self.unreachable = self._shards - ends.keys()
            return ends

    def _ask(self) -> dict[int, int]:
        places, ends = [(self._topic, shard) for shard in self._shards], {}
        with suppress(KafkaException):
            ends = known_ends(self._admin, places, committed=True, seconds=_LOOK_SECONDS)
        return {shard: end for (_, shard), end in ends.items()}
