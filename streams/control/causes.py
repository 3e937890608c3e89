"""Why a stage of a live pipeline stands still, as far as Kafka shows it."""

import time
from contextlib import closing
from dataclasses import dataclass

from confluent_kafka import Message, TopicPartition

from schemas.errors import BadInput
from streams.kafka.admin import REQUEST_SECONDS, Admin
from streams.kafka.cluster import Cluster
from streams.kafka.ends import known_ends
from streams.kafka.errors import RegistryUnavailable
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.unreadable import PROBE, first_message, is_unreadable
from streams.kafka.wire import Wire, value_with_schema_id


@dataclass(frozen=True, slots=True)
class OpenTransaction:
    """It hides all that follows in its partition, whoever wrote that."""

    topic: str
    partition: int
    offset: int
    seconds: float


def first_messages(cluster: Cluster, places: list[TopicPartition], committed: bool = True) -> list[Message]:
    """At or after each place. An event stands for the end of a partition, or for a batch that cannot be read."""
    level = "read_committed" if committed else "read_uncommitted"
    settings = PROBE | {"auto.offset.reset": "earliest", "isolation.level": level}
    with closing(cluster.consumer("reader", **settings)) as consumer:
        return [first_message(consumer, place) for place in places]


def age_seconds(time_seconds: float) -> float:
    return round(max(0.0, time.time() - time_seconds), 1)


def open_transactions(cluster: Cluster, admin: Admin) -> list[OpenTransaction]:
    places = [(cluster.topic(name), each) for name in INPUT_TOPICS for each in range(admin.required_partitions(name))]
    # In this order, so that what is written between the two questions does not look hidden.
    written, settled = (known_ends(admin, places, committed, REQUEST_SECONDS) for committed in (False, True))
    hidden = [TopicPartition(*place, end) for place, end in settled.items() if end < written.get(place, 0)]
    return [
        OpenTransaction(place.topic, place.partition, place.offset, age_seconds(message.timestamp()[1] / 1000))
        for place, message in zip(hidden, first_messages(cluster, hidden, committed=False), strict=True)
        if message.error() is None
    ]


def is_running(cluster: Cluster, admin: Admin, group: str) -> bool:
    """Also if Kafka does not say."""
    name = cluster.topic(group)
    (answer,) = admin.describe_groups([name]).values()
    return bool(answer.exception() or answer.result().members)


def cause_of_lag(cluster: Cluster, absence: str | None, next_messages: list[Message]) -> str | None:
    """`next_messages` are the first that the stage has not finished with."""
    return ", and ".join(filter(None, (absence, _obstacle(cluster, next_messages)))) or None


def _obstacle(cluster: Cluster, messages: list[Message]) -> str | None:
    for message in messages:
        place = f"offset {message.offset()} in partition {message.partition()} of {message.topic()}"
        if (error := message.error()) is not None:
            if is_unreadable(error):
                return f"it cannot read the batch at {place}: {error.str()}"
            continue
        try:
            Wire(cluster).single_object(value_with_schema_id(message) or b"")
        except RegistryUnavailable as failure:
            return f"it needs the schema of {place}: {failure}"
        except BadInput:
            continue
    return None
