"""Every kind of message, against its public schema file and against fastavro used plainly."""

import json
from collections.abc import Iterator
from dataclasses import is_dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache
from io import BytesIO
from typing import Any, get_args, get_origin

import pytest
from fastavro import parse_schema, schemaless_reader, schemaless_writer
from fastavro.schema import fingerprint, to_parsing_canonical_form
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas import codec
from schemas.catalog import MESSAGES
from schemas.codec import AVRO_FOLDER, HEADER_BYTES, decode, decode_as, encode, fast_encode, format_of, formats_of
from schemas.errors import BadInput
from schemas.export import current_files, released_paths, schema_text
from schemas.inputs import Cancel, Clock, Open
from schemas.reflect import marker, members, stored_fields
from tests.support.strategies import values_of

KINDS = [kind for kinds in MESSAGES.values() for kind in kinds]
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


@cache
def public_schema(kind: type) -> Any:
    return parse_schema(json.loads(format_of(kind).text))


def message(schema: Any, values: dict[str, Any]) -> bytes:
    """As a sender who has only fastavro and the file would write it."""
    body = BytesIO()
    schemaless_writer(body, schema, values)
    return b"\xc3\x01" + bytes.fromhex(fingerprint(to_parsing_canonical_form(schema), "CRC-64-AVRO")) + body.getvalue()


def as_published(hint: Any, value: Any) -> Any:
    """What a reader of the public schema should see."""
    if value is None or isinstance(value, str):
        return value
    if is_dataclass(value):
        return {each.name: as_published(each.type, getattr(value, each.name)) for each in stored_fields(type(value))}
    if isinstance(value, list | dict):
        item = next(get_args(member)[-1] for member in members(hint) if get_origin(member) is type(value))
        if isinstance(value, list):
            return [as_published(item, each) for each in value]
        return {key: as_published(item, each) for key, each in value.items()}
    if marker(hint) == "time":
        return datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=value)
    scale = {"number": 9, "rate": 27}.get(marker(hint))
    return Decimal(f"{value}e-{scale}") if scale else value


def records_in(schema: Any) -> Iterator[dict[str, Any]]:
    if isinstance(schema, dict) and schema["type"] == "record":
        yield schema
    if isinstance(schema, dict | list):
        for inner in schema.values() if isinstance(schema, dict) else schema:
            yield from records_in(inner)


@each_kind
def test_the_schema_file_is_current_and_documents_every_field(kind: type) -> None:
    text = format_of(kind).text
    assert text == schema_text(kind), "run python -m schemas.export"
    for record in records_in(json.loads(text)):
        assert not record["doc"].startswith(f"{record['name']}("), "the class has no docstring"
        assert all(field["doc"].endswith(".") for field in record["fields"])


def test_every_file_belongs_to_one_kind_with_a_header_of_its_own() -> None:
    files = set(AVRO_FOLDER.glob("**/*.avsc"))
    assert files == current_files().keys() | released_paths(), "run python -m schemas.export"
    assert len(codec.known_formats()) == len(files)


@each_kind
@settings(max_examples=12)
@given(data=st.data())
def test_both_writers_give_bytes_that_any_reader_reads_back(kind: type, data: st.DataObject) -> None:
    record = data.draw(values_of(kind))
    newest = format_of(kind)
    written = newest.header + newest.body(record)
    assert newest.fast_body(record) == written[HEADER_BYTES:]
    assert newest.fast_read(written, HEADER_BYTES) == (record, len(written))
    assert decode(written) == decode(encode(record)) == record
    assert fast_encode(record) == encode(record)
    assert schemaless_reader(BytesIO(written[HEADER_BYTES:]), public_schema(kind), None) == as_published(kind, record)


@pytest.mark.parametrize("kind", [kind for kind in KINDS if formats_of(kind)[1:]], ids=lambda kind: kind.__name__)
@settings(max_examples=12)
@given(data=st.data())
def test_what_an_earlier_schema_can_say_is_written_in_it(kind: type, data: st.DataObject) -> None:
    first, record = formats_of(kind)[0], data.draw(values_of(kind))
    try:
        written = first.header + first.body(record)  # leaves out the fields that it lacks
    except (KeyError, ValueError, TypeError):
        assert not first.holds(record)
    else:
        assert first.holds(record) == (decode(written) == record)
        assert encode(decode(written)) == written


def test_a_plain_writer_is_understood_and_may_leave_optional_fields_out() -> None:
    values = {"account": 7, "id": "a", "symbol": "EURUSD", "side": "sell", "volume": Decimal("0.01")}
    values |= {"sl": Decimal("-1.10001"), "time": datetime(2024, 1, 9, 10, tzinfo=UTC)}
    assert decode(message(public_schema(Open), values)) == Open(
        account=7, id="a", symbol="EURUSD", side="sell", volume=10_000_000, sl=-1_100_010_000, time=1704794400_000_000
    )


def test_a_message_of_another_kind_is_named() -> None:
    with pytest.raises(BadInput, match="expected Cancel, found Clock"):
        decode_as(Cancel, encode(Clock()))
