"""Creates and checks a deployment's topics, and reads their offsets."""

import time
from collections.abc import Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager, suppress
from typing import Any

from confluent_kafka import ConsumerGroupTopicPartitions, IsolationLevel, KafkaError, KafkaException, TopicPartition
from confluent_kafka.admin import AdminClient, ConfigResource, OffsetSpec, ResourceType  # type: ignore[attr-defined]
from confluent_kafka.cimpl import NewTopic

from schemas.errors import BadInput
from streams.kafka.errors import KafkaUnavailable as KafkaUnavailable
from streams.kafka.errors import LoginRefused
from streams.kafka.replicas import durability, fragility, usual_replicas
from streams.kafka.topics import TOPICS

CONNECT_SECONDS = 8
REQUEST_SECONDS = 30

# librdkafka aborts the process if a request for a group has timed out, and its coordinator then comes back.
# So such a request gets the longest time that it allows, and is given up here instead.
_NEVER_SECONDS = 3600
_REFUSED_LOGIN = (KafkaError._AUTHENTICATION, KafkaError._SSL)


class Admin:
    """Topics and groups are given by their short names, without the prefix."""

    def __init__(self, client_config: dict[str, Any], prefix: str) -> None:
        self._prefix = prefix
        self._address = client_config["bootstrap.servers"]
        errors: dict[int, str] = {}
        own: dict[str, Any] = {"log_level": 0, "error_cb": lambda error: errors.update({error.code(): error.str()})}
        with self._asking("make a client"):
            self.client = AdminClient(client_config | own)
        self._await_broker(errors)

    def partitions(self, name: str) -> int | None:
        """None if there is no such topic."""
        topic = self._named(name)
        with self._asking(f"describe {topic}"):
            found = self.client.list_topics(topic, timeout=REQUEST_SECONDS).topics[topic]
            if found.error is not None and found.error.code() != KafkaError.UNKNOWN_TOPIC_OR_PART:
                raise KafkaException(found.error)
        return len(found.partitions) or None

    def required_partitions(self, name: str) -> int:
        if (count := self.partitions(name)) is None:
            raise BadInput(
                f"Kafka at {self._address} has no topic {self._named(name)}: "
                "start the pipeline first (`dealstream up`), or give its --prefix"
            )
        return count

    def create_topics(self, shards: int, replicas: int | None = None) -> None:
        """Safe when several services do it at once. Nothing is created beside a topic that is refused."""
        missing = [name for name in TOPICS if self.partitions(name) is None]
        self._check([name for name in TOPICS if name not in missing], shards)
        if missing:
            self._create(missing, shards, replicas)
            self._await_leaders(missing)
            self._check(missing, shards)

    def delete_topics(self) -> None:
        """All of the deployment's. What is already gone is no error."""
        topics = [self._named(name) for name in TOPICS]
        for topic, answer in self.client.delete_topics(topics, request_timeout=REQUEST_SECONDS).items():
            with self._asking(f"delete {topic}", unless=KafkaError.UNKNOWN_TOPIC_OR_PART):
                answer.result()

    def warnings(self) -> list[str]:
        """What works today, and is a risk."""
        with self._asking("describe the topics"):
            found = [
                self.client.list_topics(topic, REQUEST_SECONDS).topics[topic] for topic in map(self._named, TOPICS)
            ]
        warnings = fragility(found)
        if (count := self.partitions("operations") or 1) > 1:
            warnings.append(f"{self._named('operations')} has {count} partitions: write only to the first, for order")
        return warnings

    def offsets(self, name: str, spec: OffsetSpec) -> dict[int, int]:
        """By partition, as a `read_committed` reader sees them."""
        asked = {TopicPartition(self._named(name), each): spec for each in range(self.required_partitions(name))}
        with self._asking(f"list the offsets of {self._named(name)}"):
            answers = self.list_offsets(asked, IsolationLevel.READ_COMMITTED, REQUEST_SECONDS)
            return {place.partition: answer.result().offset for place, answer in answers.items()}

    def list_offsets(
        self, asked: dict[TopicPartition, OffsetSpec], level: IsolationLevel, seconds: float
    ) -> "dict[TopicPartition, Future[Any]]":
        """After a change of leader, the client would go on naming the old one's epoch for minutes, and be refused."""
        answers = self.client.list_offsets(asked, isolation_level=level, request_timeout=seconds)
        failures = {place.topic: failure for place, each in answers.items() if (failure := each.exception())}
        if not (stale := [topic for topic, each in failures.items() if each.args[0].code() != KafkaError._TIMED_OUT]):
            return answers
        with suppress(KafkaException):
            for topic in stale:
                self.client.list_topics(topic, timeout=1)
        return self.client.list_offsets(asked, isolation_level=level, request_timeout=seconds)

    def committed(self, group: str, name: str) -> dict[int, int]:
        """The group's offsets in a topic, for the partitions where it has one."""
        places = [TopicPartition(self._named(name), each) for each in range(self.required_partitions(name))]
        with self._asking(f"list the offsets of the group {self._named(group)}"):
            asked = ConsumerGroupTopicPartitions(self._named(group), places)
            answers = self.client.list_consumer_group_offsets([asked], request_timeout=_NEVER_SECONDS)
            (answer,) = self._awaited(answers, REQUEST_SECONDS).values()
            return {place.partition: place.offset for place in answer.result().topic_partitions if place.offset >= 0}

    def describe_groups(self, full_names: list[str], seconds: float = REQUEST_SECONDS) -> "dict[str, Future[Any]]":
        """Each answer is there, though it may be a failure."""
        return self._awaited(self.client.describe_consumer_groups(full_names, request_timeout=_NEVER_SECONDS), seconds)

    def _awaited(self, answers: "dict[str, Future[Any]]", seconds: float) -> "dict[str, Future[Any]]":
        if wait(answers.values(), seconds).not_done:
            raise KafkaUnavailable(f"no group's coordinator at {self._address} answered in {seconds:g} s")
        return answers

    def _named(self, name: str) -> str:
        return f"{self._prefix}.{name}"

    def _await_broker(self, errors: dict[int, str]) -> None:
        deadline = time.monotonic() + CONNECT_SECONDS
        while time.monotonic() < deadline and not any(code in errors for code in _REFUSED_LOGIN):
            try:
                self.client.list_topics(self._named("journal"), timeout=1)
                return
            except KafkaException:
                self.client.poll(0.05)
        telling = (*_REFUSED_LOGIN, KafkaError._RESOLVE, KafkaError._TRANSPORT)
        cause = next((errors[code] for code in telling if code in errors), f"no answer in {CONNECT_SECONDS} s")
        kind = LoginRefused if any(code in errors for code in _REFUSED_LOGIN) else KafkaUnavailable
        raise kind(f"cannot reach Kafka at {self._address}: {cause}")

    def _create(self, names: list[str], shards: int, replicas: int | None) -> None:
        with self._asking("list the brokers"):
            brokers = self.client.list_topics(self._named("journal"), REQUEST_SECONDS)
        replicas = replicas or usual_replicas(self.client, brokers, REQUEST_SECONDS)
        durable = durability(replicas)
        topics = [
            NewTopic(self._named(name), spec.partition_count(shards), replicas, config=spec.settings() | durable)
            for name, spec in TOPICS.items()
            if name in names
        ]
        for topic, answer in self.client.create_topics(topics, request_timeout=REQUEST_SECONDS).items():
            with self._asking(f"create {topic}", unless=KafkaError.TOPIC_ALREADY_EXISTS):
                answer.result()

    def _await_leaders(self, names: list[str]) -> None:
        """The controller answers before the brokers have heard of a new topic."""
        deadline = time.monotonic() + REQUEST_SECONDS
        for name in names:
            while True:
                try:
                    self.offsets(name, OffsetSpec.latest())  # type: ignore[no-untyped-call]
                    break
                except BadInput:
                    if time.monotonic() > deadline:
                        raise
                    time.sleep(0.05)

    def _check(self, names: list[str], shards: int) -> None:
        for name in names:
            topic, spec, found = self._named(name), TOPICS[name], self.partitions(name)
            if spec.partitions == "shards" and found != shards:
                raise BadInput(
                    f"{topic} has {found} partitions, one for each shard, but {shards} shards were asked for. "
                    "A deployment keeps its shard count: use that one, or another --prefix"
                )
            if spec.partitions == "one" and found != 1 and not self._is_in_use():
                raise BadInput(f"{topic} has {found} partitions, but needs exactly one to keep its order")
            self._check_settings(name)

    def _is_in_use(self) -> bool:
        """Kafka cannot take a partition away again, so one that was added later must not end the deployment."""
        latest = OffsetSpec.latest()  # type: ignore[no-untyped-call]
        return self.partitions("journal") is not None and any(self.offsets("journal", latest).values())

    def _check_settings(self, name: str) -> None:
        topic, wanted = self._named(name), TOPICS[name].settings()
        with self._asking(f"read the settings of {topic}"):
            resource = ConfigResource(ResourceType.TOPIC, topic)
            found = self.client.describe_configs([resource], request_timeout=REQUEST_SECONDS)[resource].result()
        exact = ["cleanup.policy", "message.timestamp.type"] if TOPICS[name].is_input else ["cleanup.policy"]
        wrong = [key for key in exact if found[key].value != wanted[key]]
        if not TOPICS[name].is_input and int(found["max.message.bytes"].value) < int(wanted["max.message.bytes"]):
            wrong.append("max.message.bytes")
        if wrong:
            key = wrong[0]
            raise BadInput(
                f"{topic} has {key}={found[key].value}, but needs {wanted[key]}: change it with kafka-configs"
            )

    @contextmanager
    def _asking(self, what: str, unless: int | None = None) -> Iterator[None]:
        try:
            yield
        except KafkaException as failure:
            error = failure.args[0]
            if error.code() != unless:
                raise KafkaUnavailable(f"cannot {what} on Kafka at {self._address}: {error.str()}") from None
