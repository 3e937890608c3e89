"""Where partitions of several topics end, in one request to each broker."""

from collections.abc import Collection

from confluent_kafka import IsolationLevel, TopicPartition
from confluent_kafka.admin import OffsetSpec  # type: ignore[attr-defined]

from streams.kafka.admin import REQUEST_SECONDS, Admin
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable

# A topic's full name, and a partition.
Place = tuple[str, int]


def known_ends(admin: Admin, places: Collection[Place], committed: bool, seconds: float) -> dict[Place, int]:
    """Leaves out a partition whose leader does not answer. Unless `committed`, open transactions count."""
    level = IsolationLevel.READ_COMMITTED if committed else IsolationLevel.READ_UNCOMMITTED
    asked = {TopicPartition(*place): OffsetSpec.latest() for place in places}  # type: ignore[no-untyped-call]
    answers = admin.list_offsets(asked, level, seconds)
    return {
        (at.topic, at.partition): answer.result().offset for at, answer in answers.items() if not answer.exception()
    }


def written_ends(admin: Admin, places: Collection[Place]) -> list[int]:
    """Past all that is written. A commit shows in its partitions one by one, so committed ends may be short of it."""
    ends = known_ends(admin, places, committed=False, seconds=REQUEST_SECONDS)
    if missing := [topic for topic, partition in places if (topic, partition) not in ends]:
        raise KafkaUnavailable(f"cannot list the offsets of {missing[0]}")
    return [ends[place] for place in places]


def topic_ends(cluster: Cluster, admin: Admin, topic: str) -> list[int]:
    """The written end of each partition of a topic, given by its short name."""
    return written_ends(admin, [(cluster.topic(topic), each) for each in range(admin.required_partitions(topic))])


def has_read(admin: Admin, group: str, topic: str, ends: list[int]) -> bool:
    committed = admin.committed(group, topic)
    return all(committed.get(partition, 0) >= end for partition, end in enumerate(ends))
