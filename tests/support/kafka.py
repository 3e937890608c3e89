"""Fixtures for a real Kafka: a local one, or the broker at DEALSTREAM_TEST_KAFKA."""

import os
import time
import uuid
from contextlib import closing
from types import SimpleNamespace

import pytest
from confluent_kafka import OFFSET_BEGINNING, KafkaError, TopicPartition
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from infra.local.kafka import local_kafka
from streams.kafka.cluster import Cluster
from streams.kafka.topics import TOPICS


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
    admin = fresh.admin()
    for answer in admin.client.delete_topics([fresh.topic(name) for name in TOPICS]).values():
        answer.exception()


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


def eventually(condition, seconds=90):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.1)
    return value
