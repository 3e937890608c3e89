import pytest

from infra.local.kafka import local_kafka
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable


def test_copies_follow_the_brokers_settings_or_the_flag_and_not_how_many_brokers_are_alive():
    """One broker of what is set up as three, with Kafka's own default of one copy."""
    with local_kafka(settings={"offsets.topic.replication.factor": "3", "default.replication.factor": "1"}) as kafka:
        cluster = Cluster(kafka.bootstrap, "p")
        with pytest.raises(KafkaUnavailable, match="replication factor of 3 cannot be reached"):
            cluster.create_topics(1)
        cluster.replicas = 1
        cluster.create_topics(1)
        (warning,) = cluster.admin().warnings()
    assert "only one replica: p.quotes, p.operations" in warning
