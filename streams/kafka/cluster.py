"""One deployment's place on a Kafka cluster: its address, its topics and the settings of its clients."""

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from confluent_kafka import Consumer, Producer

from infra.local.kafka import HOST, local_kafka
from schemas.errors import BadInput
from streams.kafka.admin import Admin
from streams.kafka.errors import giving_up_on_the_registry
from streams.kafka.security import Security
from streams.kafka.topics import MAX_MESSAGE_BYTES, TOPICS
from streams.runtime.sessions import SESSION_SECONDS

LOCAL = "local"

_PREFIX = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,199}")
_ADDRESS = re.compile(r"(\[[0-9A-Fa-f:.]+\]|[\w.-]+)(?::(\d{1,5}))?", re.ASCII)


class Cluster:
    """Making one contacts nobody. Security comes from the environment, so it never travels in arguments."""

    def __init__(self, bootstrap: str, prefix: str) -> None:
        if not _PREFIX.fullmatch(prefix):
            raise BadInput(f"the prefix {prefix[:64]!r} must be up to 200 letters, digits, dots, dashes or underscores")
        self.bootstrap = ",".join(map(_address, bootstrap.split(",")))
        self.prefix = prefix
        self.security = Security.from_environment()
        self.replicas: int | None = None  # of each topic that it makes; by default, as the brokers' settings say
        self.session_seconds = SESSION_SECONDS  # of every group member made from here on

    @property
    def heartbeat_seconds(self) -> float:
        """A member hears of a rebalance only in answer to a heartbeat, so even a long session has frequent ones."""
        return min(0.25, self.session_seconds / 10)

    def topic(self, name: str) -> str:
        """The full name of a topic. Groups and transactional ids are named the same way, so one ACL covers them."""
        return f"{self.prefix}.{name}"

    def client_config(self, **overrides: Any) -> dict[str, Any]:
        """For any confluent-kafka client. Its log goes to `logging`, whenever the client is polled."""
        return {
            "bootstrap.servers": self.bootstrap,
            "client.id": self.prefix,
            "message.max.bytes": MAX_MESSAGE_BYTES,
            "allow.auto.create.topics": False,  # a broker's defaults would give a topic the wrong shape
            "socket.nagle.disable": True,
            "socket.keepalive.enable": True,
            "reconnect.backoff.max.ms": 1000,
            "logger": logging.getLogger("librdkafka"),
            **self.security.librdkafka_settings(),
            **overrides,
        }

    def producer(self, **overrides: Any) -> Producer:
        """Idempotent, so that a retry neither repeats nor reorders; keys go where Java's producer would put them."""
        defaults = {"enable.idempotence": True, "compression.type": "lz4", "partitioner": "murmur2_random"}
        return Producer(self.client_config(**defaults | overrides))

    def consumer(self, group: str = "reader", **overrides: Any) -> Consumer:
        """Reads only what is committed, and commits no offset by itself. `group` gets the prefix."""
        defaults = {
            "group.id": self.topic(group),
            "isolation.level": "read_committed",
            "enable.auto.commit": False,
            "auto.offset.reset": "earliest",
            "fetch.queue.backoff.ms": 10,
        }
        return Consumer(self.client_config(**defaults | overrides))

    def admin(self) -> Admin:
        """Raises KafkaUnavailable, with the cause, if no broker answers."""
        return Admin(self.client_config(), self.prefix)

    def create_topics(self, shards: int) -> None:
        """Creates those that are missing. Raises BadInput if one exists that the pipeline cannot rely on."""
        self.admin().create_topics(shards, self.replicas)

    def shards(self) -> int | None:
        """The shard count that its topics were made for; None if none of them says."""
        admin = self.admin()
        counts = (admin.partitions(name) for name, topic in TOPICS.items() if topic.partitions == "shards")
        return next(filter(None, counts), None)


@contextmanager
def connect(hosts_or_local: str, prefix: str, folder: Path | None = None) -> Iterator[Cluster]:
    """A cluster that has answered. `local` starts a broker for the block, with its data in `folder` if given."""
    if hosts_or_local != LOCAL:
        cluster = Cluster(hosts_or_local, prefix)
        cluster.admin()
        with giving_up_on_the_registry():
            yield cluster
        return
    if Cluster(HOST, prefix).security.protocol != "PLAINTEXT":
        raise BadInput("the local Kafka has no TLS or SASL: unset DEALSTREAM_KAFKA_PROTOCOL and its settings")
    with local_kafka(folder, port=_local_port()) as kafka, giving_up_on_the_registry():
        yield Cluster(kafka.bootstrap, prefix)


def running_cluster(hosts_or_local: str, prefix: str) -> Cluster:
    """For a command that joins a live pipeline, to which a broker of its own would be no use."""
    if hosts_or_local != LOCAL:
        return Cluster(hosts_or_local, prefix)
    if port := _local_port():
        return Cluster(f"{HOST}:{port}", prefix)
    raise BadInput("give --kafka the address that `dealstream up` printed, or set DEALSTREAM_KAFKA_PORT for both")


def _local_port() -> int | None:
    text = os.environ.get("DEALSTREAM_KAFKA_PORT")
    if text and not (text.isdecimal() and len(text) <= 5 and 0 < int(text) < 65536):
        raise BadInput(f"DEALSTREAM_KAFKA_PORT must be a port from 1 to 65535, not {text[:64]!r}")
    return int(text) if text else None


def _address(text: str) -> str:
    match = _ADDRESS.fullmatch(text.strip())
    if match is None or not 0 < int(match[2] or 9092) < 65536:
        # The text is left out, as it may hold a password.
        raise BadInput("Kafka's address must be HOST:PORT, or several with commas, with no scheme or login")
    return f"{match[1]}:{match[2] or 9092}"
