"""Keeps a replica of every shard at the end of its topics. Kafka is read on a thread, and all else is on the loop."""

import asyncio
import logging
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

from confluent_kafka import Consumer, KafkaError, TopicPartition

from processors.dealer import Output
from schemas.journal import Deployment, Taken
from schemas.log import LogRecord
from streams.kafka.cluster import Cluster
from streams.kafka.history import TopicHistory
from streams.kafka.outages import OUTAGES
from streams.kafka.partition_reader import expected_record
from streams.kafka.wire import Wire
from web import metrics
from web.live.ends import Ends
from web.live.loading import OpenStore, load_replica
from web.live.replica import Gap, Replica
from web.problems import Problem

CATCH_UP_SECONDS = 5

_KINDS: dict[str, type[Taken] | type[LogRecord]] = {"taken": Taken, "log": LogRecord}
_ROUND_MESSAGES = 500
_IDLE_SECONDS = 0.1
_RETRY_SECONDS = 1

_Round = tuple[list[Taken | LogRecord], list[TopicPartition]]

log = logging.getLogger(__name__)


class Follower:
    def __init__(self, cluster: Cluster, deployment: Deployment, open_store: OpenStore | None) -> None:
        self.deployment = deployment
        self.replicas: list[Replica] = []
        self.listeners: list[Callable[[Output], None]] = []
        self.heard = [time.monotonic()] * deployment.shards  # when each shard last published
        self.ends = Ends(cluster, deployment.shards)
        self._cluster, self._open_store, self._wire = cluster, open_store, Wire(cluster)
        self._places = [(cluster.topic("taken"), shard) for shard in range(deployment.shards)]
        self._reader = ThreadPoolExecutor(1, "follower")
        self._moved = asyncio.Event()

    def replica_of(self, account: int) -> Replica:
        return self.replicas[self.deployment.shard_of(account)]

    async def run(self) -> None:
        """Until it is cancelled. Raises CheckFailed if a replica differs from the log."""
        loop = asyncio.get_running_loop()
        while True:
            try:
                self.replicas, consumer = await loop.run_in_executor(self._reader, self._load)
                self._announce()
                try:
                    while True:
                        self._apply(*await loop.run_in_executor(self._reader, self._read, consumer))
                finally:
                    self._reader.submit(consumer.close)
            except (Gap, *OUTAGES) as error:
                log.warning("loading the shards again: %s", error)
                await asyncio.sleep(_RETRY_SECONDS)

    async def _until(self, condition: Callable[[], object]) -> None:
        while not condition():
            await self._moved.wait()

    async def current(self, account: int) -> Replica:
        """The account's replica, once it has all that its shard had published when this was called.

        So it includes every answer that any web process has given. Raises Problem if Kafka cannot say how far that is.
        """
        shard = self.deployment.shard_of(account)
        with suppress(TimeoutError):
            async with asyncio.timeout(CATCH_UP_SECONDS):
                if (end := (await self.ends.look()).get(shard)) is not None:
                    await self._until(lambda: self.replicas[shard].offsets["taken"] >= end)
                    seq = self.replicas[shard].desk.seq
                    await self._until(lambda: self.replicas[shard].recent.head >= seq)
                    return self.replicas[shard]
        raise Problem(503, "log_away", "the server cannot read its log just now, so it cannot give current figures")

    def _load(self) -> tuple[list[Replica], Consumer]:
        with TopicHistory(self._cluster) as history:
            shards = range(self.deployment.shards)
            replicas = [load_replica(history, self.deployment, shard, self._open_store) for shard in shards]
        settings = {"auto.offset.reset": "error", "fetch.wait.max.ms": 100, "queued.max.messages.kbytes": 16 << 10}
        consumer = self._cluster.consumer("reader", **settings)
        consumer.assign(
            [
                TopicPartition(self._cluster.topic(topic), shard, offset)
                for shard, replica in enumerate(replicas)
                for topic, offset in replica.offsets.items()
            ]
        )
        return replicas, consumer

    def _read(self, consumer: Consumer) -> _Round:
        records: list[Taken | LogRecord] = []
        for message in consumer.consume(1, _IDLE_SECONDS) + consumer.consume(_ROUND_MESSAGES, 0):
            if (error := message.error()) is None:
                kind = _KINDS[(message.topic() or "").rpartition(".")[2]]
                if (record := expected_record(self._wire, kind, message)) is not None:
                    records.append(record)
            elif error.code() == KafkaError._AUTO_OFFSET_RESET:
                raise Gap(error.str())
            else:
                log.warning("cannot read %s: %s", message.topic(), error.str())
        # Unlike the last message's offset, the position is also past the markers of transactions.
        return records, consumer.position([TopicPartition(*place) for place in self._places])

    def _apply(self, records: list[Taken | LogRecord], positions: list[TopicPartition]) -> None:
        for record in records:
            self.replicas[record.shard].take(record)
        for place in positions:
            offsets = self.replicas[place.partition].offsets
            offsets["taken"] = max(offsets["taken"], place.offset)
        for shard in {record.shard for record in records}:
            self.heard[shard] = time.monotonic()
            metrics.saw_input(shard, self.replicas[shard].desk.now)
            for output in self.replicas[shard].confirmed():
                for listener in self.listeners:
                    listener(output)
        self._announce()

    def _announce(self) -> None:
        self._moved.set()
        self._moved.clear()
