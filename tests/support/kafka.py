"""Fixtures for a real Kafka: a local one, or the broker at DEALSTREAM_TEST_KAFKA. And for a real Schema Registry."""

import os
import time
import uuid
from contextlib import closing
from types import SimpleNamespace

import pytest
from confluent_kafka import OFFSET_BEGINNING, KafkaError, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from infra.local.kafka import local_kafka
from infra.local.registry import local_registry
from streams.kafka.cluster import Cluster
from tests.support.schema_registry import emptied_behind_gateway


@pytest.fixture(scope="session")
def kafka():
    """Has `.bootstrap`. It is shared, so a test that kills a broker starts its own with `local_kafka`."""
    if address := os.environ.get("DEALSTREAM_TEST_KAFKA"):
        yield SimpleNamespace(bootstrap=address)
    else:
        with local_kafka() as broker:
            yield broker


@pytest.fixture
def cluster(kafka):
    """A fresh prefix, with no topics yet."""
    fresh = Cluster(kafka.bootstrap, f"test-{uuid.uuid4().hex[:12]}")
    yield fresh
    fresh.admin().delete_topics()


@pytest.fixture(scope="session")
def real_registry():
    with local_registry() as registry:
        yield registry


@pytest.fixture
def registry(real_registry, monkeypatch):
    with emptied_behind_gateway(real_registry) as gateway:
        monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY", gateway.url)
        yield gateway


def flags(cluster):
    return ["--kafka", cluster.bootstrap, "--prefix", cluster.prefix]


def messages_in(cluster, name, partition=0):
    """All the committed messages of one partition."""
    with closing(cluster.consumer(**{"enable.partition.eof": True, "fetch.wait.max.ms": 10})) as consumer:
        consumer.assign([TopicPartition(cluster.topic(name), partition, OFFSET_BEGINNING)])
        messages = []
        while (message := consumer.poll(60)).error() is None:
            messages.append(message)
        assert message.error().code() == KafkaError._PARTITION_EOF, message.error()
        return messages


def change_topic(cluster, name, key, value):
    """Returns once the broker has the new setting."""
    client, entry = cluster.admin().client, ConfigEntry(key, value, incremental_operation=AlterConfigOpType.SET)
    resource = ConfigResource("topic", cluster.topic(name), incremental_configs=[entry])
    client.incremental_alter_configs([resource])[resource].result()
    eventually(lambda: client.describe_configs([resource])[resource].result()[key].value == value)


def send_unreadable_batch(cluster, name, around=0):
    """A few kilobytes that unpack to 110 MiB, amid `around` other messages. Its first offset, or the broker's error."""
    limits = {"message.max.bytes": 10**9, "batch.size": 10**9, "linger.ms": 60_000, "log_level": 0}
    producer, reports = cluster.producer(**limits | {"compression.type": "zstd", "enable.idempotence": False}), []
    producer.list_topics(cluster.topic(name), 60)
    for value in [b"before"] * (around // 2) + [bytes(110 << 20)] + [b"after"] * (around - around // 2):
        producer.produce(cluster.topic(name), value, partition=0, on_delivery=lambda *each: reports.append(each))
    assert producer.flush(120) == 0
    error, message = reports[0]
    return error or message.offset()


def open_transaction(cluster, name, value):
    """A producer whose one message is acknowledged, and neither committed nor aborted."""
    producer = cluster.producer(**{"transactional.id": cluster.topic(f"sender-{name}"), "log_level": 0})
    producer.init_transactions(60)
    producer.list_topics(cluster.topic(name), 60)
    producer.begin_transaction()
    producer.produce(cluster.topic(name), value, partition=0)
    assert producer.flush(60) == 0
    return producer


def eventually(condition, seconds=90):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while True:
        asked = time.monotonic()
        if value := condition():
            return value
        assert asked < deadline, "it never happened"
        # A dear condition must leave the cores to what it waits for.
        time.sleep(min(max(0.1, time.monotonic() - asked), 2))
