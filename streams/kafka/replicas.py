"""How many copies a new topic gets, and which topics have too few."""

from collections.abc import Iterable

from confluent_kafka import KafkaException
from confluent_kafka.admin import (  # type: ignore[attr-defined]
    AdminClient,
    ClusterMetadata,
    ConfigResource,
    ResourceType,
    TopicMetadata,
)

CLUSTER_DEFAULT = -1

_ENOUGH = 3


def usual_replicas(client: AdminClient, cluster: ClusterMetadata, seconds: float) -> int:
    """By the brokers' settings, never by how many of them happen to be alive.

    Kafka's own default is one copy, however large the cluster; the copies of its offsets topic say what it can keep.
    """
    broker = ConfigResource(ResourceType.BROKER, str(min(cluster.brokers)))
    try:
        found = client.describe_configs([broker], request_timeout=seconds)[broker].result()
    except KafkaException:
        return CLUSTER_DEFAULT  # these settings need a right on the whole cluster
    default, offsets = (found.get(key) for key in ("default.replication.factor", "offsets.topic.replication.factor"))
    if not (default and default.value and offsets and offsets.value):
        return CLUSTER_DEFAULT  # hosted services hide them
    return max(int(default.value), min(int(offsets.value), _ENOUGH))


def durability(replicas: int) -> dict[str, str]:
    """With three copies, a write that is on two survives one broker's loss, and writing goes on without it."""
    return {} if replicas == CLUSTER_DEFAULT else {"min.insync.replicas": "2" if replicas >= _ENOUGH else "1"}


def fragility(topics: Iterable[TopicMetadata]) -> list[str]:
    """Warnings for the topics that one broker's loss would destroy."""
    single, lagging = [], []
    for topic in topics:
        if any(len(each.replicas) < 2 for each in topic.partitions.values()):
            single.append(str(topic.topic))
        elif any(len(each.isrs) < 2 for each in topic.partitions.values()):
            lagging.append(str(topic.topic))
    causes = {"only one replica": single, "only one replica in sync": lagging}
    return [
        f"one broker's loss would destroy what has {cause}: {', '.join(names)}"
        for cause, names in causes.items()
        if names
    ]
