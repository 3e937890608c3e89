"""Avro single-object encoding: two marker bytes, the schema's CRC-64 fingerprint, then the body.

The fingerprint is also the format's version. A record is written in the oldest schema that holds it, so what uses
nothing new keeps its bytes, its hash and its readers. Schemas are loaded when first needed, to keep start-up short.
"""

import json
import re
import struct
from collections.abc import Callable
from contextlib import suppress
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
from schemas.versions import Holds, compile_holds

NAMESPACE = "dealstream.v1"
AVRO_FOLDER = Path(__file__).parent / "avro"
MARKER = b"\xc3\x01"
HEADER_BYTES = 10
NEWEST_VERSION = 2  # a schema's version is that of the rules which brought it

T = TypeVar("T")

_FOLDERS = {kind: folder for folder, kinds in MESSAGES.items() for kind in kinds}
_BY_NAME = {kind.__name__: kind for kind in _FOLDERS}


class Format:
    """One version of one kind of message."""

    def __init__(self, path: Path, version: int) -> None:
        self.version = version
        self.text = path.read_text(encoding="utf-8")
        self.schema = json.loads(self.text)
        self.kind = _BY_NAME[self.schema["name"]]
        self.plain_schema = parse_schema(without_logical_types(self.schema))
        self.header = MARKER + bytes.fromhex(fingerprint(to_parsing_canonical_form(self.plain_schema), "CRC-64-AVRO"))

    @cached_property
    def _classes(self) -> dict[str, type]:
        return {kind.__name__: kind for kind in records_in(self.kind)}

    @cached_property
    def _to_avro(self) -> Any:
        return ToAvro(self._classes, NAMESPACE).of(self.schema)

    @cached_property
    def _from_avro(self) -> Any:
        return FromAvro(self._classes).of(self.schema)

    @cached_property
    def fast_body(self) -> Write:
        """Gives the same bytes as `body`."""
        return compile_writer(self.schema, self._classes, self.body)

    @cached_property
    def fast_read(self) -> Read:
        """Only for bytes that dealstream wrote."""
        return compile_reader(self.schema, self._classes)

    @cached_property
    def holds(self) -> Holds:
        return compile_holds(self.schema, self.kind)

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


def schema_path(kind: type, version: int = 1) -> Path:
    """A kind's first schema keeps its path for good; a later one is under `v2`, `v3` and so on."""
    name = re.sub(r"(?<!^)(?=[A-Z])", "_", kind.__name__.removesuffix("Record")).lower()
    return AVRO_FOLDER / (f"v{version}" if version > 1 else "") / _FOLDERS[kind] / f"{name}.avsc"


@per_class
def formats_of(kind: type) -> tuple[Format, ...]:
    """Oldest first."""
    paths = {version: schema_path(kind, version) for version in range(1, NEWEST_VERSION + 1)}
    return tuple(Format(path, version) for version, path in paths.items() if version == 1 or path.exists())


def format_of(kind: type, version: int = NEWEST_VERSION) -> Format:
    """The newest schema that a version has. Messages of that kind may be in any earlier one."""
    first, *later = formats_of(kind)
    return next((each for each in reversed(later) if each.version <= version), first)


def format_for(record: object) -> Format:
    """The oldest schema that holds it."""
    formats = formats_of(type(record))
    for each in formats:
        if each is formats[-1] or each.holds(record):
            break
    return each


@cache
def known_formats() -> dict[bytes, Format]:
    """Every version that this release reads, by header."""
    return {each.header: each for kind in _FOLDERS for each in formats_of(kind)}


def encode(record: object) -> bytes:
    chosen = format_for(record)
    return chosen.header + chosen.body(record)


def fast_encode(record: object) -> bytes:
    """The same bytes as `encode`, sooner, once its writer has been compiled."""
    chosen = format_for(record)
    return chosen.header + chosen.fast_body(record)


def decode(data: bytes) -> Any:
    """The typed record in a message. Raises BadInput, with the cause, for any other bytes."""
    return format_in(data).read(data)


def fast_decode(data: bytes) -> Any:
    """`decode` for the topics and tables that only dealstream writes. It leaves the naming of a fault to that."""
    found = format_in(data)
    with suppress(LookupError, ValueError, OverflowError, struct.error):
        record, end = found.fast_read(data, HEADER_BYTES)
        if end == len(data):
            return record
    return found.read(data)


def format_in(data: bytes) -> Format:
    """The version that a message's header names."""
    found = known_formats().get(data[:HEADER_BYTES])
    if found is not None:
        return found
    if data[:2] == MARKER and len(data) >= HEADER_BYTES:
        raise BadInput(f"unknown schema: no .avsc file has the fingerprint {data[2:HEADER_BYTES].hex()}")
    raise BadInput(f"not Avro single-object encoding: it starts with {data[:HEADER_BYTES].hex() or 'nothing'}")


def decode_as(kind: type[T], data: bytes, read: Callable[[bytes], Any] = decode) -> T:
    record = read(data)
    if not isinstance(record, kind):
        raise BadInput(f"expected {kind.__name__}, found {type(record).__name__}")
    return record
