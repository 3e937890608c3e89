"""Reads inputs that a producer wrote with its own variant of a schema.

Stricter than Avro's resolution, which would drop a misspelt `sl`, and take cents for billionths.
"""

import json
from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any

from fastavro import parse_schema, schemaless_reader, schemaless_writer
from fastavro.schema import SchemaParseException, to_parsing_canonical_form

from schemas.catalog import INPUTS
from schemas.codec import Format, formats_of, known_formats
from schemas.convert import without_logical_types
from schemas.errors import BadInput

Translate = Callable[[bytes], bytes]

_SCALARS = ("null", "boolean", "int", "long", "float", "double", "bytes", "string", "enum", "fixed")
_INPUTS = {kind.__name__: kind for kind in INPUTS.values()}


def translator(schema_text: str) -> Translate:
    """Turns a body in this schema into a single-object message in one of the package's own, or raises BadInput."""
    try:
        return _translator(json.loads(schema_text))
    except (SchemaParseException, ValueError, TypeError, LookupError, AttributeError, RecursionError):
        # fastavro does not validate a schema: it, or the walk over it, trips on whatever is malformed.
        raise BadInput("is not a self-contained Avro record") from None


def _translator(schema: Any) -> Translate:
    theirs, plain = _Schema(schema), parse_schema(without_logical_types(schema))
    canonical, name = to_parsing_canonical_form(plain), _short_name(theirs.root)
    for known in known_formats().values():
        if known.kind.__name__ == name and to_parsing_canonical_form(known.plain_schema) == canonical:
            _Match(theirs, _Schema(known.schema)).check_root()
            return known.header.__add__
    if name not in _INPUTS:
        raise BadInput(f"is of {name[:64]}, which is not an input")
    # A field of their own may have the name that a later version gave to one of ours, so each version is tried.
    refusals = []
    for known in reversed(formats_of(_INPUTS[name])):
        try:
            extra = _Match(theirs, _Schema(known.schema)).check_root()
            return partial(_rewritten, schema=plain, extra=extra, known=known)
        except BadInput as refusal:
            refusals.append(refusal)
    raise refusals[0]


def _rewritten(body: bytes, schema: Any, extra: list[str], known: Format) -> bytes:
    source, target = BytesIO(body), BytesIO()
    try:
        values: Any = schemaless_reader(source, schema, None)
        schemaless_writer(target, known.plain_schema, values)
    except (EOFError, ValueError, TypeError, IndexError, OverflowError) as error:
        raise BadInput(f"not a whole Avro {known.kind.__name__}: {str(error)[:200] or 'it ends early'}") from None
    if source.tell() != len(body):
        raise BadInput(f"{len(body) - source.tell()} bytes follow the Avro {known.kind.__name__}")
    if unknown := [str(name) for name in extra if values[name] is not None]:
        raise BadInput(f"unknown field {unknown[0][:64]!r}: a field that {known.kind.__name__} lacks must be null")
    return known.header + target.getvalue()


class _Schema:
    def __init__(self, schema: Any) -> None:
        self._named: dict[str, Any] = {}
        self.root: Any = parse_schema(schema, self._named)

    def members(self, schema: Any) -> list[dict[str, Any]]:
        """The types that it allows, each written out."""
        if isinstance(schema, list):
            return [member for each in schema for member in self.members(each)]
        return [self._named.get(schema, {"type": schema}) if isinstance(schema, str) else schema]


class _Match:
    """Only goes as deep as our schema does, so theirs can bring no recursion, and no list of empty items."""

    def __init__(self, theirs: _Schema, ours: _Schema) -> None:
        self._theirs, self._ours = theirs, ours

    def check_root(self) -> list[str]:
        """Returns the names of their own optional fields."""
        root = self._theirs.root
        if root["type"] != "record":
            raise BadInput("is not an Avro record")
        ours = {field["name"] for field in self._ours.root["fields"]}
        extra = [each["name"] for each in root["fields"] if each["name"] not in ours and self._is_optional(each)]
        self._check_fields([each for each in root["fields"] if each["name"] not in extra], self._ours.root)
        return extra

    def _is_optional(self, field: dict[str, Any]) -> bool:
        types = [member["type"] for member in self._theirs.members(field["type"])]
        return "null" in types and all(each in _SCALARS for each in types)

    def _check_fields(self, fields: list[dict[str, Any]], record: dict[str, Any]) -> None:
        ours = {field["name"]: field for field in record["fields"]}
        for field in fields:
            if field["name"] not in ours:
                raise BadInput(f"has the unknown field {str(field['name'])[:64]!r}, which is not an optional scalar")
            self._check(field["name"], field["type"], ours.pop(field["name"])["type"])
        if missing := [name for name, field in ours.items() if "default" not in field]:
            raise BadInput(f"lacks the field {missing[0]}")

    def _check(self, name: str, their_type: Any, our_type: Any) -> None:
        theirs, ours = self._theirs.members(their_type), {_kind(each): each for each in self._ours.members(our_type)}
        # A null where we need a value spoils only the message that holds it.
        for member in [each for each in theirs if each["type"] != "null"] or theirs:
            if (match := ours.get(_kind(member))) is None:
                raise BadInput(f"has {name} as {_kind(member)[:100]}, not {' or '.join(ours)}")
            if member["type"] == "record":
                self._check_fields(member["fields"], match)
            elif inner := {"array": "items", "map": "values"}.get(member["type"]):
                self._check(name, member[inner], match[inner])


def _kind(schema: dict[str, Any]) -> str:
    """Equal for two types whose values mean the same."""
    plain = "long" if schema["type"] == "int" else str(schema["type"])
    if schema.get("logicalType") == "decimal":
        return f"{plain} decimal with scale {schema.get('scale', 0)}"
    if "logicalType" in schema:
        return f"{plain} {schema['logicalType']}"
    return f"record {_short_name(schema)}" if plain == "record" else plain


def _short_name(schema: dict[str, Any]) -> str:
    return str(schema["name"]).rpartition(".")[2]
