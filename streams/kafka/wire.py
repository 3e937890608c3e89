"""Records as Kafka messages: Avro single-object encoding, or Confluent's framing if a Schema Registry is set."""

import os
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from confluent_kafka import Message

from schemas import codec
from schemas.errors import BadInput
from schemas.inputs import Input, Transfer
from schemas.journal import AnyInput
from schemas.limits import MAX_INPUT_BYTES, check_input
from streams.kafka.cluster import Cluster
from streams.kafka.errors import RegistryUnavailable as RegistryUnavailable

if TYPE_CHECKING:
    from streams.kafka.registry import Registry

# Above the largest input that the limits on fields allow. Decoding is what costs, so size is checked first.
_MAX_BYTES = {"quotes": 512 << 10, "instructions": 64 << 10, "operations": MAX_INPUT_BYTES}
_CONFLUENT = (b"\0", b"\1")
_ID_HEADER = "__value_schema_id"
_ID_SHAPES = ((b"\0", 5), (b"\1", 17))


class Wire:
    """`topic` is a topic's name, with or without the prefix. Any method may raise RegistryUnavailable."""

    def __init__(self, cluster: Cluster, rationed: bool = False) -> None:
        """`rationed` bounds the time that unknown schema ids can take; the reader then calls `begin_round`."""
        self._prefix = cluster.topic("")
        self._registry: Registry | None = None
        if urls := os.environ.get("DEALSTREAM_SCHEMA_REGISTRY"):
            self._registry = _registry_of(cluster, urls, rationed)
        self.has_registry = self._registry is not None

    def begin_round(self) -> None:
        if self._registry is not None:
            self._registry.begin_round()

    def encode(self, topic: str, record: object) -> bytes:
        return self.reframe(topic, codec.encode(record))

    def reframe(self, topic: str, message: bytes) -> bytes:
        """A single-object message as it goes on the wire. Its body, which the hash chains cover, stays as it is."""
        return message if self._registry is None else self._registry.framed(message)

    def single_object(self, data: bytes) -> bytes:
        """The reverse of `reframe`: a message in either framing, as it is stored and hashed."""
        if self._registry is not None and data.startswith(_CONFLUENT):
            return self._registry.single_object(data)
        if data.startswith(b"\0"):
            raise BadInput("it starts with a zero byte like Confluent's framing, but no Schema Registry is set")
        return data

    def decode(self, data: bytes) -> Any:
        """The record in a message of either framing. Raises BadInput, with the cause, for any other bytes."""
        return codec.decode(self.single_object(data))

    def decode_input(self, topic: str, data: bytes | None) -> AnyInput:
        """The well-formed input in a message from an input topic. BadInput gives the cause for its dead letter."""
        if data is None:
            raise BadInput("a tombstone: the message has no value")
        name = topic if topic in _MAX_BYTES else topic.removeprefix(self._prefix)
        check_size(name, data)
        message = self.single_object(data)
        found = codec.format_in(message)
        if not issubclass(found.kind, Input):
            raise BadInput(f"wrong topic: {found.kind.__name__} is not an input")
        if name != found.kind.TOPIC:
            raise BadInput(f"wrong topic: {found.kind.TYPE} belongs in {self._prefix}{found.kind.TOPIC}")
        record: AnyInput = found.read(message)
        check_input(record)
        return record


@lru_cache(8)
def _registry_of(cluster: Cluster, urls: str, rationed: bool) -> "Registry":
    """Shared, so that what one reader has learnt serves the next, also while the registry is away."""
    from streams.kafka import rationed_registry, registry

    return rationed_registry.RationedRegistry(urls) if rationed else registry.Registry(urls)


def value_with_schema_id(message: Message) -> bytes | None:
    """A Confluent client may put the bytes that name the schema in a header. This puts them back before the record."""
    value = message.value()
    if (headers := message.headers()) is None or value is None or value.startswith(codec.MARKER):
        return value
    named = dict(headers).get(_ID_HEADER)
    return named + value if isinstance(named, bytes) and (named[:1], len(named)) in _ID_SHAPES else value


def check_size(topic: str, message: bytes) -> None:
    if len(message) > _MAX_BYTES[topic]:
        raise BadInput(f"it has {len(message)} bytes; the limit in {topic} is {_MAX_BYTES[topic]}")


def check_live(record: Input) -> None:
    """What a live input needs beyond being well formed."""
    if isinstance(record, Transfer) and record.id is None:
        raise BadInput(f"a live {record.TYPE} needs an id, so that sending it again cannot move the money twice")
