"""Every kind of message, against its public schema file and against fastavro used plainly."""

import json
import shutil
from collections.abc import Iterator
from dataclasses import is_dataclass
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from functools import cache
from io import BytesIO
from pathlib import Path
from typing import Any, get_args, get_origin

import pytest
from fastavro import parse_schema, schemaless_reader, schemaless_writer
from fastavro.schema import fingerprint, to_parsing_canonical_form
from hypothesis import given, settings
from hypothesis import strategies as st

from schemas import codec
from schemas.catalog import MESSAGES
from schemas.codec import AVRO_FOLDER, HEADER_BYTES, decode, decode_as, encode, format_of, schema_path
from schemas.errors import BadInput
from schemas.export import schema_text
from schemas.inputs import Cancel, Clock, Deposit, Open
from schemas.reflect import marker, members, stored_fields
from tests.support.strategies import values_of

KINDS = [kind for kinds in MESSAGES.values() for kind in kinds]
each_kind = pytest.mark.parametrize("kind", KINDS, ids=lambda kind: kind.__name__)


@cache
def public_schema(kind: type) -> Any:
    return parse_schema(json.loads(schema_path(kind).read_text()))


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
    text = schema_path(kind).read_text()
    assert text == schema_text(kind), "run python -m schemas.export"
    for record in records_in(json.loads(text)):
        assert not record["doc"].startswith(f"{record['name']}("), "the class has no docstring"
        assert all(field["doc"].endswith(".") for field in record["fields"])


def test_every_file_belongs_to_one_kind_with_a_header_of_its_own() -> None:
    files = {path for path in AVRO_FOLDER.glob("*/*.avsc") if path.parent.name != "retired"}
    assert files == set(map(schema_path, KINDS))
    assert len({format_of(kind).header for kind in KINDS}) == len(files) == len(KINDS)


@each_kind
@settings(max_examples=12)
@given(data=st.data())
def test_both_writers_give_bytes_that_any_reader_reads_back(kind: type, data: st.DataObject) -> None:
    record = data.draw(values_of(kind))
    written = encode(record)
    assert format_of(kind).fast_body(record) == written[HEADER_BYTES:]
    assert format_of(kind).fast_read(written, HEADER_BYTES) == (record, len(written))
    assert decode(written) == record
    assert schemaless_reader(BytesIO(written[HEADER_BYTES:]), public_schema(kind), None) == as_published(kind, record)


def test_a_plain_writer_is_understood_and_may_leave_optional_fields_out() -> None:
    values = {"account": 7, "id": "a", "symbol": "EURUSD", "side": "sell", "volume": Decimal("0.01")}
    values |= {"sl": Decimal("-1.10001"), "time": datetime(2024, 1, 9, 10, tzinfo=UTC)}
    assert decode(message(public_schema(Open), values)) == Open(
        account=7, id="a", symbol="EURUSD", side="sell", volume=10_000_000, sl=-1_100_010_000, time=1704794400_000_000
    )


@pytest.fixture
def retired_folder(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[Path]:
    shutil.copytree(AVRO_FOLDER, tmp_path, dirs_exist_ok=True)
    (tmp_path / "retired").mkdir(exist_ok=True)
    monkeypatch.setattr(codec, "AVRO_FOLDER", tmp_path)
    codec.known_formats.cache_clear()
    yield tmp_path / "retired"
    codec.known_formats.cache_clear()


def test_a_version_from_before_a_field_was_added_is_read_once_it_is_retired(retired_folder: Path) -> None:
    older = json.loads(schema_path(Deposit).read_text())
    older["fields"] = [field for field in older["fields"] if field["name"] != "comment"]
    written = message(parse_schema(older), {"account": 7, "amount": Decimal("12.5")})
    with pytest.raises(BadInput, match="unknown schema"):
        decode(written)
    (retired_folder / "deposit.avsc").write_text(json.dumps(older))
    codec.known_formats.cache_clear()
    assert decode(written) == Deposit(account=7, amount=12_500_000_000, comment=None)


def test_a_message_of_another_kind_is_named() -> None:
    with pytest.raises(BadInput, match="expected Cancel, found Clock"):
        decode_as(Cancel, encode(Clock()))
