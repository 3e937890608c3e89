import json
from decimal import Decimal
from io import BytesIO

import pytest
from confluent_kafka.schema_registry.avro import AvroDeserializer
from fastavro import schemaless_writer

from schemas import codec
from schemas.chains import LOG_START, log_hash, seal
from schemas.errors import BadInput
from schemas.inputs import Deposit, Open, Quote
from schemas.log import DuplicateRecord
from streams.kafka.wire import RegistryUnavailable
from tests.support.registry_senders import (
    BY_RECORD_NAME,
    CONTEXT,
    ORDER,
    ORDER_FIELDS,
    client_of,
    framed,
    new_wire,
    serialized,
    variant,
)
from tests.support.schema_registry import emptied_behind_gateway

CENTS = {"type": "bytes", "logicalType": "decimal", "precision": 18, "scale": 2}


def test_reads_what_confluents_serializer_writes_and_the_single_object_form(registry):
    wire = new_wire()
    assert wire.decode_input("instructions", serialized(registry, variant(Open), ORDER_FIELDS)) == ORDER
    assert wire.decode_input("instructions", codec.encode(ORDER)) == ORDER


def test_confluents_deserializer_reads_what_is_written(registry):
    message = new_wire().encode("instructions", ORDER)
    fields = AvroDeserializer(client_of(registry), conf=BY_RECORD_NAME)(message, CONTEXT)
    assert fields.items() >= ORDER_FIELDS.items()
    new_wire().encode("log", DuplicateRecord(seq=1, account=7, id="a", hash=bytes(32)))
    own = f"dealstream.v1.Open-{codec.encode(ORDER)[2:10].hex()}"
    assert sorted(client_of(registry).get_subjects()) == ["dealstream.v1.DuplicateRecord", own]


def test_the_hash_chain_is_the_same_in_both_framings(registry):
    record = DuplicateRecord(seq=1, account=7, id="a")
    (message,) = seal(LOG_START, [record])
    on_wire = new_wire().reframe("log", message)
    assert on_wire[5:] == message[codec.HEADER_BYTES :]
    assert log_hash(LOG_START, "duplicate", new_wire().single_object(on_wire)) == record.hash


def test_asks_once_for_each_schema(registry):
    wire = new_wire()
    wire.decode(wire.encode("instructions", ORDER))
    registry.outage = 503, b""
    assert wire.decode(wire.encode("instructions", ORDER)) == ORDER


def test_read_access_is_enough_for_a_registered_schema(registry):
    message = new_wire().encode("instructions", ORDER)
    registry.read_only = True
    assert new_wire().encode("instructions", ORDER) == message
    with pytest.raises(RegistryUnavailable, match=r"cannot register dealstream\.v1\.Quote.*denied"):
        new_wire().encode("quotes", Quote(symbol="EURUSD", bid_e9=1, ask_e9=2))


@pytest.mark.parametrize(
    "changes",
    [
        {"sl": None, "tp": None, "time": None},
        {"account": "int"},
        {"account": ["null", "long"]},
        {"trace": ["null", "string"]},
        {"side": {"type": "enum", "name": "Side", "symbols": ["sell", "buy"]}},
        {"symbol": {"type": "string", "avro.java.string": "String"}},
    ],
)
def test_a_compatible_variant_is_resolved(registry, changes):
    schema = variant(Open, **changes)
    schema["fields"].reverse()
    assert new_wire().decode_input("instructions", serialized(registry, schema, ORDER_FIELDS)) == ORDER


@pytest.mark.parametrize(
    ("changes", "fields", "cause"),
    [
        ({"volume": CENTS}, {}, "volume as bytes decimal with scale 2"),
        ({"volume": "double"}, {"volume": 0.1}, "volume as double"),
        ({"time": ["null", {"type": "long", "logicalType": "timestamp-millis"}]}, {}, "time as long timestamp-millis"),
        ({"symbol": None}, {}, "lacks the field symbol"),
        ({"stoploss": ["null", "string"]}, {"stoploss": "1.09"}, "unknown field 'stoploss'"),
        ({"stoploss": "string"}, {"stoploss": "1.09"}, "unknown field 'stoploss'"),
        ({"account": ["null", "long"]}, {"account": None}, "not a whole Avro Open"),
        ({"side": {"type": "enum", "name": "Side", "symbols": ["short"]}}, {"side": "short"}, "not a whole Avro Open"),
    ],
)
def test_a_variant_that_would_be_misread_is_refused(registry, changes, fields, cause):
    message = serialized(registry, variant(Open, **changes), ORDER_FIELDS | fields)
    with pytest.raises(BadInput, match=cause):
        new_wire().decode_input("instructions", message)


def test_cents_are_not_taken_for_billionths_although_the_fingerprint_is_the_same(registry):
    schema, body = variant(Deposit, amount=CENTS), BytesIO()
    schemaless_writer(body, schema, {"account": 7, "id": "d", "amount": Decimal("100.00")})
    with pytest.raises(BadInput, match="scale 2"):
        new_wire().decode(framed(registry, json.dumps(schema), body.getvalue()))


@pytest.mark.parametrize(
    "schema",
    [
        variant(Quote, bids={"type": "array", "items": "null"}, asks=None),
        variant(Quote, bids={"type": "array", "items": {"type": "record", "name": "Level", "fields": []}}),
        variant(Quote, more=["null", {"type": "array", "items": "null"}]),
        variant(Quote, more=["null", "Quote"]),
        {"type": "enum", "name": "Quote", "symbols": ["a"]},
        {"type": "record", "name": "Payment", "fields": []},
        variant(Quote, symbol={"type": {"type": "string"}}),
        variant(Quote, symbol="Undefined"),
        "string",
        [],
    ],
)
def test_a_schema_that_is_no_input_is_refused_before_its_body_is_read(registry, schema):
    """The gateway gives them, since the registry itself takes no schema that is malformed."""
    registry.routes["/schemas/ids/1"] = 200, {"schema": json.dumps(schema)}
    with pytest.raises(BadInput, match="schema 1 of the Schema Registry"):
        new_wire().decode(b"\0\0\0\0\1\0\2a\2\2\0" + b"\xfe" * 8 + b"\1")


@pytest.mark.parametrize(
    ("message", "cause"),
    [(b"\0\1\0\0\0a", "no id 16777216"), (b"\0\xff\xff\xff\xff", "no id -1"), (b"\0\0", "ends inside")],
)
def test_an_id_that_the_registry_does_not_have_is_bad_input(registry, message, cause):
    with pytest.raises(BadInput, match=cause):
        new_wire().decode(message)


@pytest.mark.parametrize(
    "outage",
    [(503, b""), (404, b"<html>no upstream</html>"), (200, b"<html>"), (200, {}), (401, {"error_code": 401})],
)
def test_an_outage_never_condemns_a_message(registry, outage):
    message, wire = new_wire().encode("instructions", ORDER), new_wire()
    registry.outage = outage
    with pytest.raises(RegistryUnavailable):
        wire.decode_input("instructions", message)
    registry.outage = None
    assert wire.decode_input("instructions", message) == ORDER


def test_a_registry_that_is_down_is_an_outage(real_registry, monkeypatch):
    with emptied_behind_gateway(real_registry) as gone:
        monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY", gone.url)
    with pytest.raises(RegistryUnavailable, match=gone.url):
        new_wire().decode(b"\0\0\0\0\1")


def test_logs_in_and_keeps_the_password_out_of_errors(registry, monkeypatch):
    registry.login = "desk:right:one"
    monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY_USERNAME", "desk")
    monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY_PASSWORD", "right:one")
    message = new_wire().encode("instructions", ORDER)
    monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY_PASSWORD", "hunter2")
    with pytest.raises(RegistryUnavailable, match="Unauthorized") as refusal:
        new_wire().decode(message)
    assert "hunter2" not in str(refusal.value)


@pytest.mark.parametrize("url", ["http://desk:hunter2@127.0.0.1", "127.0.0.1:8081", "http://127.0.0.1:hunter2"])
def test_an_unusable_url_is_refused_without_being_shown(monkeypatch, url):
    monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY", url)
    with pytest.raises(BadInput, match="DEALSTREAM_SCHEMA_REGISTRY must") as refusal:
        new_wire()
    assert "hunter2" not in str(refusal.value)
