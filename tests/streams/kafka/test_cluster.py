import socket
from concurrent.futures import ThreadPoolExecutor

import pytest
from confluent_kafka.admin import NewTopic

from schemas.errors import BadInput
from streams.kafka import admin
from streams.kafka.cluster import Cluster, connect, running_cluster
from streams.kafka.topics import MAX_MESSAGE_BYTES, TOPICS
from tests.support.kafka import eventually, messages_in


def test_services_that_start_together_agree_on_the_topics(cluster):
    assert cluster.shards() is None
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(cluster.create_topics, [3] * 3))
    partitions = {name: cluster.admin().partitions(name) for name in TOPICS}
    by_shard = dict.fromkeys(("journal", "taken", "log", "checkpoints", "snapshots"), 3)
    assert partitions == dict.fromkeys(("quotes", "instructions", "operations", "dead-letters"), 1) | by_shard
    assert cluster.shards() == 3
    with pytest.raises(BadInput, match="journal has 3 partitions, one for each shard, but 2"):
        cluster.create_topics(2)


def test_a_sender_cannot_choose_an_inputs_time_and_the_journal_takes_large_frames(cluster):
    cluster.create_topics(1)
    producer = cluster.producer(**{"compression.type": "none"})
    producer.produce(cluster.topic("instructions"), b"x", timestamp=1000)
    producer.produce(cluster.topic("journal"), bytes(MAX_MESSAGE_BYTES - 1000))
    assert producer.flush(60) == 0
    assert messages_in(cluster, "instructions")[0].timestamp()[1] > 10**12
    assert len(messages_in(cluster, "journal")) == 1


@pytest.mark.parametrize(
    ("name", "partitions", "settings", "cause"),
    [
        ("operations", 2, {}, "needs exactly one"),
        ("quotes", 4, {"message.timestamp.type": "CreateTime"}, "needs LogAppendTime"),
        ("log", 1, {"cleanup.policy": "compact"}, "cleanup.policy=compact"),
        ("journal", 1, {"max.message.bytes": "1000000"}, "max.message.bytes=1000000"),
    ],
)
def test_an_existing_topic_of_the_wrong_shape_is_refused(cluster, name, partitions, settings, cause):
    own = cluster.admin()
    topic = NewTopic(cluster.topic(name), partitions, config=TOPICS[name].settings() | settings)
    own.client.create_topics([topic])[topic.topic].result()
    eventually(lambda: own.partitions(name))
    with pytest.raises(BadInput, match=cause):
        cluster.create_topics(1)
    assert own.partitions("taken") is None


def test_a_broker_that_is_not_there_is_a_clear_error(monkeypatch):
    monkeypatch.setattr(admin, "CONNECT_SECONDS", 1)
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{unheard.getsockname()[1]}"
        with pytest.raises(BadInput, match=f"cannot reach Kafka at {address}: .*refused"), connect(address, "p"):
            pass


@pytest.mark.parametrize("address", ["", "a:1,", "kafka://a:1", "me:hunter2@a:1", "a:99999", "a b"])
def test_a_malformed_address_is_refused_without_being_shown(address):
    with pytest.raises(BadInput, match="must be HOST:PORT") as refusal:
        Cluster(address, "p")
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("prefix", ["", "^.*", "a b", "x" * 201])
def test_a_prefix_that_kafka_would_not_take_is_refused(prefix):
    with pytest.raises(BadInput, match="the prefix"):
        Cluster("127.0.0.1", prefix)


def test_local_means_the_running_broker_to_a_command_that_joins_a_pipeline(monkeypatch):
    monkeypatch.delenv("DEALSTREAM_KAFKA_PORT", raising=False)
    with pytest.raises(BadInput, match="the address that `dealstream up` printed"):
        running_cluster("local", "p")
    monkeypatch.setenv("DEALSTREAM_KAFKA_PORT", "19092")
    assert running_cluster("local", "p").bootstrap == "127.0.0.1:19092"
    monkeypatch.setenv("DEALSTREAM_KAFKA_PORT", "kafka")
    with pytest.raises(BadInput, match="must be a port"):
        running_cluster("local", "p")
