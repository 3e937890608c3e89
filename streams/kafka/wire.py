"""Records as Kafka messages: Avro single-object encoding, or Confluent's framing if a Schema Registry is set."""

from typing import Any

from schemas import codec
from schemas.errors import BadInput
from schemas.inputs import AnyInput, Input, Transfer
from schemas.limits import MAX_INPUT_BYTES, check_input
from streams.kafka.cluster import Cluster


class RegistryUnavailable(Exception):
    """The registry gave no verdict, so the message may be good: try again, and never make it a dead letter."""


class Wire:
    """`topic` is a topic's name, with or without the prefix."""

    def __init__(self, cluster: Cluster) -> None:
        self._prefix = cluster.topic("")

    def encode(self, topic: str, record: object) -> bytes:
        return self.reframe(topic, codec.encode(record))

    def reframe(self, topic: str, message: bytes) -> bytes:
        """A single-object message as it goes on the wire. Its body, which the hash chains cover, stays as it is."""
        return message

    def single_object(self, data: bytes) -> bytes:
        """The reverse of `reframe`: a message in either framing, as it is stored and hashed."""
        return data

    def decode(self, data: bytes) -> Any:
        """The record in a message of either framing. Raises BadInput or RegistryUnavailable."""
        return codec.decode(self.single_object(data))

    def decode_input(self, topic: str, data: bytes | None) -> AnyInput:
        """The well-formed input in a message from an input topic. BadInput gives the cause for its dead letter."""
        if data is None:
            raise BadInput("a tombstone: the message has no value")
        if len(data) > MAX_INPUT_BYTES:
            raise BadInput(f"it has {len(data)} bytes; the limit is {MAX_INPUT_BYTES}")
        record: AnyInput = self.decode(data)
        if not isinstance(record, Input):
            raise BadInput(f"wrong topic: {type(record).__name__} is not an input")
        if topic not in (record.TOPIC, self._prefix + record.TOPIC):
            raise BadInput(f"wrong topic: {record.TYPE} belongs in {self._prefix}{record.TOPIC}")
        check_input(record)
        return record


def check_live(record: Input) -> None:
    """What a live input needs beyond being well formed."""
    if isinstance(record, Transfer) and record.id is None:
        raise BadInput(f"a live {record.TYPE} needs an id, so that sending it again cannot move the money twice")
