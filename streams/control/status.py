"""How far behind each stage of a live pipeline is, from Kafka alone. It joins no group and writes nothing."""

from dataclasses import dataclass

from confluent_kafka import Message, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from schemas.journal import Taken
from schemas.times import SECOND_US
from streams.control.causes import (
    OpenTransaction,
    age_seconds,
    cause_of_lag,
    first_messages,
    is_running,
    open_transactions,
)
from streams.dealing.roster import read_roll
from streams.kafka.cluster import Cluster
from streams.kafka.partition_reader import PartitionReader
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.unreadable import is_unreadable

SINK_TOPICS = ("taken", "log", "snapshots", "checkpoints")


@dataclass(frozen=True, slots=True)
class Lag:
    stage: str
    offsets: int  # still to read; transaction markers count too
    seconds: float | None  # None for a shard that has dealt nothing, or if the next message cannot be read
    cause: str | None  # what Kafka shows that would make it lag


@dataclass(frozen=True, slots=True)
class ShardLag(Lag):
    owner: str | None
    standbys: list[str]  # those that have caught up


@dataclass(frozen=True, slots=True)
class Status:
    inputs: Lag
    shards: list[ShardLag]
    sink: Lag | None  # None if Kafka knows of no sink
    quote_age_seconds: float | None
    dead_letters: int
    open_transactions: list[OpenTransaction]
    warnings: list[str]


def read_status(cluster: Cluster) -> Status:
    return _Survey(cluster).status()


class _Survey:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster, self._admin = cluster, cluster.admin()

    def status(self) -> Status:
        inputs = self._lag("sequencer", INPUT_TOPICS)
        sink = self._lag("sink", SINK_TOPICS) if self._admin.committed("sink", "taken") else None
        dead_letters = sum(end - start for start, end in self._spans("dead-letters").values())
        hidden = open_transactions(self._cluster, self._admin)
        return Status(inputs, self._shard_lags(), sink, self._quote_age(), dead_letters, hidden, self._admin.warnings())

    def _lag(self, group: str, topics: tuple[str, ...]) -> Lag:
        """Its seconds are the age of the oldest message that the group has not finished with."""
        offsets, unread = 0, []
        for name in topics:
            for partition, (start, end) in self._spans(name, group).items():
                if start < end:
                    offsets += end - start
                    unread.append(TopicPartition(self._cluster.topic(name), partition, start))
        messages = first_messages(self._cluster, unread)
        stuck = any(is_unreadable(message.error()) for message in messages)
        seconds = None if stuck else max(_ages(messages), default=0.0)
        absence = None if is_running(self._cluster, self._admin, group) else f"no {group} is running"
        return Lag(group, offsets, seconds, cause_of_lag(self._cluster, absence, messages))

    def _shard_lags(self) -> list[ShardLag]:
        """By the last input dealt. An idle sequencer sends a clock each second, so silence counts as lag."""
        lags = []
        roll = read_roll(self._cluster, self._admin, self._admin.required_partitions("journal"))
        with PartitionReader(self._cluster) as reader:
            for shard, (start, end) in sorted(self._spans("journal", "dealer").items()):
                taken = reader.last(Taken, "taken", shard)
                seconds = age_seconds(max(entry.time for entry in taken.batch) / SECOND_US) if taken else None
                unread = [TopicPartition(self._cluster.topic("journal"), shard, start)] if start < end else []
                owner, standbys = roll.owners.get(shard), sorted(roll.standbys[shard])
                absence = None if owner else "no dealer has it yet" if roll.dealers else "no dealer is running"
                cause = cause_of_lag(self._cluster, absence, first_messages(self._cluster, unread))
                lags.append(ShardLag(f"shard {shard}", end - start, seconds, cause, owner, standbys))
        return lags

    def _quote_age(self) -> float | None:
        newest = self._admin.offsets("quotes", OffsetSpec.max_timestamp())  # type: ignore[no-untyped-call]
        topic = self._cluster.topic("quotes")
        places = [TopicPartition(topic, partition, offset) for partition, offset in newest.items() if offset >= 0]
        return min(_ages(first_messages(self._cluster, places)), default=None)

    def _spans(self, name: str, group: str | None = None) -> dict[int, tuple[int, int]]:
        """By partition, the offsets that Kafka holds and the group, if any, has not committed."""
        committed = self._admin.committed(group, name) if group else {}
        firsts = self._admin.offsets(name, OffsetSpec.earliest())  # type: ignore[no-untyped-call]
        ends = self._admin.offsets(name, OffsetSpec.latest())  # type: ignore[no-untyped-call]
        return {at: (min(max(firsts[at], committed.get(at, 0)), end), end) for at, end in ends.items()}


def _ages(messages: list[Message]) -> list[float]:
    return [age_seconds(message.timestamp()[1] / 1000) for message in messages if message.error() is None]
