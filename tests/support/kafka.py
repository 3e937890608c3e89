"""Fixtures for a real Kafka: a local one, or the broker at DEALSTREAM_TEST_KAFKA."""

import os
import uuid
from types import SimpleNamespace

import pytest

from infra.local_kafka import local_kafka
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
