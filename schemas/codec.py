"""Avro single-object encoding: two marker bytes, the schema's CRC-64 fingerprint, then the body.

The fingerprint is also the format's version. Schemas are loaded when first needed, to keep start-up short.
"""

import json
import re
from functools import cache, cached_property
from io import BytesIO
from pathlib import Path
from typing import Any, TypeVar

from fastavro import parse_schema, schemaless_reader, schemaless_writer
from fastavro.schema import fingerprint, to_parsing_canonical_form

from schemas.catalog import MESSAGES
from schemas.convert import FromAvro, ToAvro, without_logical_types
from schemas.errors import BadInput
from schemas.fast_reader import Read, compile_reader
from schemas.fast_writer import Write, compile_writer
from schemas.reflect import per_class, records_in

NAMESPACE = "dealstream.v1"
AVRO_FOLDER = Path(__file__).parent / "avro"
MARKER = b"\xc3\x01"
HEADER_BYTES = 10

T = TypeVar("T")

_FOLDERS = {kind: folder for folder, kinds in MESSAGES.items() for kind in kinds}
_BY_NAME = {kind.__name__: kind for kind in _FOLDERS}


class Format:
    """One version of one kind of message."""

    def __init__(self, path: Path) -> None:
        self.text = path.read_text(encoding="utf-8")
        self.schema = json.loads(self.text)
        self.kind = _BY_NAME[self.schema["name"]]
        self.plain_schema = parse_schema(without_logical_types(self.schema))
        self.header = MARKER + bytes.fromhex(fingerprint(to_parsing_canonical_form(self.plain_schema), "CRC-64-AVRO"))
        self._classes = {kind.__name__: kind for kind in records_in(self.kind)}
        self._to_avro: Any = ToAvro(self._classes, NAMESPACE).of(self.schema)
        self._from_avro: Any = FromAvro(self._classes).of(self.schema)

    @cached_property
    def fast_body(self) -> Write:
        """Gives the same bytes as `body`."""
        return compile_writer(self.schema, self._classes, self.body)

    @cached_property
    def fast_read(self) -> Read:
        """Only for bytes that dealstream wrote."""
        return compile_reader(self.schema, self._classes)

    def body(self, record: object) -> bytes:
        buffer = BytesIO()
        schemaless_writer(buffer, self.plain_schema, self._to_avro(record))
        return buffer.getvalue()

    def read(self, data: bytes, start: int = HEADER_BYTES) -> Any:
        """The record whose body fills `data` from `start` on."""
        buffer = BytesIO(data)
        buffer.seek(start)
        try:
            record = self._from_avro(schemaless_reader(buffer, self.plain_schema, None, True))
        except (EOFError, ValueError, IndexError, OverflowError, MemoryError) as error:
            raise BadInput(f"not a whole Avro {self.kind.__name__}: {str(error)[:200] or 'it ends early'}") from None
        if buffer.tell() != len(data):
            raise BadInput(f"{len(data) - buffer.tell()} bytes follow the Avro {self.kind.__name__}")
        return record


def schema_path(kind: type) -> Path:
    name = re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__.removesuffix("Record")).lower()
    return AVRO_FOLDER / _FOLDERS[kind] / f"{name}.avsc"


@per_class
def format_of(kind: type) -> Format:
    """The version that this release writes."""
    return Format(schema_path(kind))


@cache
def known_formats() -> dict[bytes, Format]:
    """Every version that this release reads, by header."""
    retired = map(Format, sorted((AVRO_FOLDER / "retired").glob("**/*.avsc")))
    return {each.header: each for each in (*retired, *map(format_of, _FOLDERS))}


def encode(record: object) -> bytes:
    current = format_of(type(record))
    return current.header + current.body(record)


def fast_encode(record: object) -> bytes:
    """The same bytes as `encode`, sooner, once its writer has been compiled."""
    current = format_of(type(record))
    return current.header + current.fast_body(record)


def decode(data: bytes) -> Any:
    """The typed record in a message. Raises BadInput, with the cause, for any other bytes."""
    return format_in(data).read(data)


def format_in(data: bytes) -> Format:
    """The version that a message's header names."""
    found = known_formats().get(data[:HEADER_BYTES])
    if found is not None:
        return found
    if data[:2] == MARKER and len(data) >= HEADER_BYTES:
        raise BadInput(f"unknown schema: no .avsc file has the fingerprint {data[2:HEADER_BYTES].hex()}")
    raise BadInput(f"not Avro single-object encoding: it starts with {data[:HEADER_BYTES].hex() or 'nothing'}")


def decode_as(kind: type[T], data: bytes) -> T:
    record = decode(data)
    if not isinstance(record, kind):
        raise BadInput(f"expected {kind.__name__}, found {type(record).__name__}")
    return record
