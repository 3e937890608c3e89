"""Turns typed records into the dictionaries that fastavro takes, and back.

fastavro is given schemas without logical types: building a Decimal or a datetime for each field
would cost more than the decoding, and the rules want integers anyway.
"""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

Convert = Callable[[Any], Any]

_from_decimal = partial(int.from_bytes, byteorder="big", signed=True)


def decimal_bytes(unscaled: int) -> bytes:
    """Two's complement, in eight bytes where it fits: a fixed width is what makes `schemas.fast_writer` quick."""
    return unscaled.to_bytes(max(8, (unscaled + (unscaled < 0)).bit_length() // 8 + 1), "big", signed=True)


def without_logical_types(schema: Any) -> Any:
    if isinstance(schema, list):
        return [without_logical_types(member) for member in schema]
    if isinstance(schema, dict):
        if "logicalType" in schema:
            return schema["type"]
        return {key: value if key == "default" else without_logical_types(value) for key, value in schema.items()}
    return schema


class _Walk:
    """Builds a converter for a schema. None stands for a value that needs no change."""

    decimal: Convert

    def __init__(self, classes: Mapping[str, type]) -> None:
        self.classes = classes
        self.named: dict[str, Convert | None] = {}

    def of(self, schema: Any) -> Convert | None:
        if isinstance(schema, str):
            return self.named.get(schema)
        if isinstance(schema, list):
            branches = {_name(member): self.of(member) for member in schema if member != "null"}
            if any(name in self.classes for name in branches):
                return self.union(branches)
            return next(iter(branches.values())) if len(branches) == 1 else None
        if schema.get("logicalType") == "decimal":
            return self.decimal
        if schema["type"] == "array":
            item = self.of(schema["items"])
            return item and (lambda items: [item(each) for each in items])
        if schema["type"] == "record":
            converters = [(field["name"], self.of(field["type"])) for field in schema["fields"]]
            changed = [(name, convert) for name, convert in converters if convert]
            self.named[schema["name"]] = self.record(schema["name"], [name for name, _ in converters], changed)
            return self.named[schema["name"]]
        return None

    def union(self, branches: dict[str, Any]) -> Convert:
        raise NotImplementedError

    def record(self, name: str, names: list[str], changed: list[tuple[str, Convert]]) -> Convert:
        raise NotImplementedError


class ToAvro(_Walk):
    decimal = staticmethod(decimal_bytes)

    def __init__(self, classes: Mapping[str, type], namespace: str) -> None:
        super().__init__(classes)
        self.namespace = namespace

    def union(self, branches: dict[str, Any]) -> Convert:
        by_class = {self.classes[name]: (f"{self.namespace}.{name}", convert) for name, convert in branches.items()}

        def tagged(record: Any) -> tuple[str, Any]:
            name, convert = by_class[type(record)]
            return name, convert(record)

        return tagged

    def record(self, name: str, names: list[str], changed: list[tuple[str, Convert]]) -> Convert:
        def to_dict(record: Any) -> dict[str, Any]:
            values = {field: getattr(record, field) for field in names}
            for field, convert in changed:
                if (value := values[field]) is not None:
                    values[field] = convert(value)
            return values

        return to_dict


class FromAvro(_Walk):
    """For what fastavro reads with `return_record_name`, which tags a union's named members."""

    decimal = staticmethod(_from_decimal)

    def of(self, schema: Any) -> Convert | None:
        convert = super().of(schema)
        if convert is None and isinstance(schema, list) and any(_name(member) in self.named for member in schema):
            return lambda value: value[1] if isinstance(value, tuple) else value
        if isinstance(schema, dict) and schema["type"] == "enum":
            self.named[schema["name"]] = None
        return convert

    def union(self, branches: dict[str, Any]) -> Convert:
        return lambda tagged: branches[tagged[0].rpartition(".")[2]](tagged[1])

    def record(self, name: str, names: list[str], changed: list[tuple[str, Convert]]) -> Convert:
        kind = self.classes[name]

        def to_record(values: dict[str, Any]) -> Any:
            for field, convert in changed:
                if (value := values[field]) is not None:
                    values[field] = convert(value)
            return kind(**values)

        return to_record


def _name(schema: Any) -> str:
    return str(schema if isinstance(schema, str) else schema.get("name", schema["type"]))
