"""Senders and the pipeline share a real registry, under its default rule of BACKWARD compatibility."""

import json
import uuid
from io import BytesIO
from types import SimpleNamespace

import pytest
from confluent_kafka.schema_registry import Schema
from fastavro import schemaless_writer

from schemas import codec
from schemas.errors import BadInput
from schemas.inputs import Open
from schemas.log import DuplicateRecord
from streams.kafka.rationed_registry import MISSES
from streams.kafka.wire import value_with_schema_id
from tests.support.registry_senders import ORDER, ORDER_FIELDS, client_of, framed, new_wire, serialized, variant

CLASHING = [{"account": "int"}, {"account": ["null", "long"]}, {"sl": None, "tp": None}]
PLAIN, LATER = ORDER, Open(**{name: getattr(ORDER, name) for name in ORDER_FIELDS}, source="robot")


@pytest.mark.parametrize("changes", CLASHING)
@pytest.mark.parametrize("sender_first", [True, False])
def test_a_variant_and_our_schemas_are_registered_in_either_order(registry, changes, sender_first):
    senders = [lambda: serialized(registry, variant(Open, **changes), ORDER_FIELDS), lambda: ours(ORDER)]
    messages = [send() for send in (senders if sender_first else reversed(senders))]
    assert [new_wire().decode(message) for message in messages] == [ORDER, ORDER]


@pytest.mark.parametrize("records", [(PLAIN, LATER), (LATER, PLAIN)])
def test_two_versions_of_a_record_are_written_in_either_order(registry, records):
    messages = list(map(ours, records))
    assert messages[0][:5] != messages[1][:5]
    assert [new_wire().single_object(message) for message in messages] == list(map(codec.encode, records))


def test_a_variant_may_use_a_field_of_the_later_version_or_have_its_own_of_that_name(registry):
    message = serialized(registry, variant(Open, sl=None), ORDER_FIELDS | {"source": "robot"})
    assert new_wire().decode(message) == LATER
    body = BytesIO()
    schemaless_writer(body, schema := variant(Open, source=["null", "long"]), ORDER_FIELDS)
    assert new_wire().decode(framed(registry, json.dumps(schema), body.getvalue())) == ORDER


def test_what_an_earlier_release_registered_is_found_with_read_access(registry):
    first = Schema(codec.formats_of(Open)[0].text, "AVRO")
    schema_id = client_of(registry).register_schema("dealstream.v1.Open", first)
    registry.read_only = True
    assert ours(ORDER)[:5] == b"\0" + schema_id.to_bytes(4)


def test_a_sender_that_has_taken_our_subjects_does_not_stop_us(registry):
    record, name = DuplicateRecord(seq=1, account=7, id="a", hash=bytes(32)), "dealstream.v1.DuplicateRecord"
    for subject in (name, f"{name}-{codec.encode(record)[2:10].hex()}"):
        client_of(registry).register_schema(subject, Schema('"string"', "AVRO"))
    assert new_wire().decode(ours(record)) == record


def test_a_flood_of_unknown_ids_costs_few_requests_and_spares_a_new_variant(registry):
    wire, good = new_wire(rationed=True), serialized(registry, variant(Open, account="int"), ORDER_FIELDS)
    registry.requests.clear()
    for schema_id in range(10**6, 10**6 + 3000):
        wire.begin_round()
        with pytest.raises(BadInput, match="unknown schema"):
            wire.decode(b"\0" + schema_id.to_bytes(4))
    assert wire.decode(good) == ORDER
    assert len(registry.requests) < 5 * MISSES


def test_a_miss_is_remembered_only_for_messages_that_were_read_before_it(registry):
    wire, message = new_wire(rationed=True), ours(ORDER)
    path = f"/schemas/ids/{int.from_bytes(message[1:5])}"
    registry.routes[path] = "/schemas/ids/0"
    for _ in range(3):
        with pytest.raises(BadInput, match="has no id"):
            wire.decode(message)
    assert registry.requests.count(path) == 1
    registry.routes.clear()
    wire.begin_round()
    assert wire.decode(message) == ORDER


def test_an_id_that_we_may_not_read_is_bad_input_and_no_outage(registry):
    registry.routes["/schemas/ids/77"] = 403, {"error_code": 40301, "message": "denied"}
    with pytest.raises(BadInput, match="does not give out the id 77"):
        new_wire().decode(b"\0\0\0\0\x4d")


def test_an_id_or_a_guid_is_read_from_a_header(registry):
    """This registry has no GUIDs, so the gateway answers for one with the schema's id."""
    message, guid = ours(ORDER), uuid.UUID(int=5)
    with pytest.raises(BadInput, match=f"does not give out the id {guid}"):
        new_wire().decode(b"\1" + guid.bytes + message[5:])
    registry.routes[f"/schemas/guids/{guid}"] = f"/schemas/ids/{int.from_bytes(message[1:5])}"
    for header in (message[:5], b"\1" + guid.bytes):
        sent = SimpleNamespace(value=lambda: message[5:], headers=lambda named=header: [("__value_schema_id", named)])
        assert new_wire().decode(value_with_schema_id(sent)) == ORDER


def ours(record):
    return new_wire().encode("instructions", record)
