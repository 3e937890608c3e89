"""A sender that writes through Confluent's client, with its own variant of a schema."""

import json
import uuid
from decimal import Decimal

from confluent_kafka.schema_registry import Schema, SchemaRegistryClient, record_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.serialization import MessageField, SerializationContext

from schemas import codec
from schemas.inputs import Open
from schemas.numbers import ONE
from streams.kafka.cluster import Cluster
from streams.kafka.wire import Wire

ORDER = Open(account=7, id="a", symbol="EURUSD", side="sell", volume=ONE // 10)
ORDER_FIELDS = {"account": 7, "id": "a", "symbol": "EURUSD", "side": "sell", "volume": Decimal("0.1")}
CONTEXT = SerializationContext("p.instructions", MessageField.VALUE)
BY_RECORD_NAME = {"subject.name.strategy": record_subject_name_strategy}


def new_wire(**options):
    return Wire(Cluster("127.0.0.1", "p"), **options)


def variant(kind, /, **changes):
    """The kind's schema with fields added, retyped or, for None, removed."""
    schema = json.loads(codec.format_of(kind).text)
    fields = {field["name"]: field for field in schema["fields"]}
    fields |= {name: changed and {"name": name, "type": changed} for name, changed in changes.items()}
    return schema | {"fields": [field for field in fields.values() if field]}


def client_of(registry):
    return SchemaRegistryClient({"url": registry.url})


def serialized(registry, schema, fields):
    return AvroSerializer(client_of(registry), json.dumps(schema), conf=BY_RECORD_NAME)(fields, CONTEXT)


def framed(registry, schema_text, body):
    schema_id = client_of(registry).register_schema(uuid.uuid4().hex, Schema(schema_text, "AVRO"))
    return b"\0" + schema_id.to_bytes(4) + body
