"""Records as Kafka messages: Avro single-object encoding, or Confluent's framing if a Schema Registry is set."""

import os
from typing import TYPE_CHECKING, Any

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


class Wire:
    """`topic` is a topic's name, with or without the prefix. Any method may raise RegistryUnavailable."""

    def __init__(self, cluster: Cluster) -> None:
        self._prefix = cluster.topic("")
        self._registry: Registry | None = None
        if urls := os.environ.get("DEALSTREAM_SCHEMA_REGISTRY"):
            from streams.kafka import registry

            self._registry = registry.Registry(urls)

    def encode(self, topic: str, record: object) -> bytes:
        return self.reframe(topic, codec.encode(record))

    def reframe(self, topic: str, message: bytes) -> bytes:
        """A single-object message as it goes on the wire. Its body, which the hash chains cover, stays as it is."""
        return message if self._registry is None else self._registry.framed(message)

    def single_object(self, data: bytes) -> bytes:
        """The reverse of `reframe`: a message in either framing, as it is stored and hashed."""
        if not data.startswith(b"\0"):
            return data
        if self._registry is None:
            raise BadInput("it starts with a zero byte like Confluent's framing, but no Schema Registry is set")
        return self._registry.single_object(data)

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


def check_size(topic: str, message: bytes) -> None:
    if len(message) > _MAX_BYTES[topic]:
        raise BadInput(f"it has {len(message)} bytes; the limit in {topic} is {_MAX_BYTES[topic]}")


def check_live(record: Input) -> None:
    """What a live input needs beyond being well formed."""
    if isinstance(record, Transfer) and record.id is None:
        raise BadInput(f"a live {record.TYPE} needs an id, so that sending it again cannot move the money twice")
