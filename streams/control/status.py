"""How far behind each stage of a live pipeline is, from Kafka alone. It joins no group and writes nothing."""

import time
from contextlib import closing
from dataclasses import dataclass

from confluent_kafka import KafkaError, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from schemas.journal import Taken
from schemas.times import SECOND_US
from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.partition_reader import PartitionReader
from streams.kafka.topics import INPUT_TOPICS

SINK_TOPICS = ("taken", "log", "snapshots", "checkpoints")


@dataclass(frozen=True, slots=True)
class Lag:
    stage: str
    offsets: int  # still to read; transaction markers count too
    seconds: float | None  # None for a shard that has dealt nothing


@dataclass(frozen=True, slots=True)
class Status:
    inputs: Lag
    shards: list[Lag]
    sink: Lag | None  # None if Kafka knows of no sink
    quote_age_seconds: float | None
    dead_letters: int


def read_status(cluster: Cluster) -> Status:
    return _Survey(cluster).status()


class _Survey:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._admin = cluster, cluster.admin()

    def status(self) -> Status:
        inputs = self._lag("sequencer", INPUT_TOPICS)
        sink = self._lag("sink", SINK_TOPICS) if self._admin.committed("sink", "taken") else None
        dead_letters = sum(end - start for start, end in self._spans("dead-letters").values())
        return Status(inputs, self._shard_lags(), sink, self._quote_age(), dead_letters)

    def _lag(self, group: str, topics: tuple[str, ...]) -> Lag:
        """Its seconds are the age of the oldest message that the group has not finished with."""
        offsets, unread = 0, []
        for name in topics:
            for partition, (start, end) in self._spans(name, group).items():
                if start < end:
                    offsets += end - start
                    unread.append(TopicPartition(self._cluster.topic(name), partition, start))
        return Lag(group, offsets, max(self._ages(unread), default=0.0))

    def _shard_lags(self) -> list[Lag]:
        """By the last input dealt. An idle sequencer sends a clock each second, so silence counts as lag."""
        lags = []
        with PartitionReader(self._cluster) as reader:
            for shard, (start, end) in sorted(self._spans("journal", "dealer").items()):
                taken = reader.last(Taken, "taken", shard)
                seconds = _age(max(entry.time for entry in taken.batch) / SECOND_US) if taken else None
                lags.append(Lag(f"shard {shard}", end - start, seconds))
        return lags

    def _quote_age(self) -> float | None:
        newest = self._admin.offsets("quotes", OffsetSpec.max_timestamp())  # type: ignore[no-untyped-call]
        topic = self._cluster.topic("quotes")
        places = [TopicPartition(topic, partition, offset) for partition, offset in newest.items() if offset >= 0]
        return min(self._ages(places), default=None)

    def _spans(self, name: str, group: str | None = None) -> dict[int, tuple[int, int]]:
        """By partition, the offsets that Kafka holds and the group, if any, has not committed."""
        committed = self._admin.committed(group, name) if group else {}
        firsts = self._admin.offsets(name, OffsetSpec.earliest())  # type: ignore[no-untyped-call]
        ends = self._admin.offsets(name, OffsetSpec.latest())  # type: ignore[no-untyped-call]
        return {at: (min(max(firsts[at], committed.get(at, 0)), end), end) for at, end in ends.items()}

    def _ages(self, places: list[TopicPartition]) -> list[float]:
        """Of the first message at or after each place, where there is one."""
        settings = {"enable.partition.eof": True, "fetch.wait.max.ms": 10, "queued.min.messages": 1}
        ages = []
        with closing(self._cluster.consumer("reader", **settings)) as consumer:
            for place in places:
                consumer.assign([place])
                if (message := consumer.poll(REQUEST_SECONDS)) is None:
                    raise KafkaUnavailable(f"cannot read {place.topic}: no answer in {REQUEST_SECONDS} s")
                if (error := message.error()) is None:
                    ages.append(_age(message.timestamp()[1] / 1000))
                elif error.code() != KafkaError._PARTITION_EOF:
                    raise KafkaUnavailable(f"cannot read {place.topic}: {error.str()}")
        return ages


def _age(time_seconds: float) -> float:
    return round(max(0.0, time.time() - time_seconds), 1)
