"""Compiles a schema into a function that writes its Avro body straight from a typed record.

Only for what a shard writes on every step, where fastavro's union handling costs more than the dealing does
(see docs/performance.md). A test holds its bytes equal to fastavro's.
"""

import struct
from collections.abc import Callable, Mapping
from typing import Any

from schemas.convert import decimal_bytes

Write = Callable[[Any], bytes]

_LAST = [bytes([low]) for low in range(128)] + [
    bytes([low | 128, high]) for high in range(1, 128) for low in range(128)
]
_MORE = [bytes([low | 128, high | 128]) for high in range(128) for low in range(128)]
_pack_decimal = struct.Struct(">Bq").pack


def long_bytes(value: int) -> bytes:
    """Avro's zigzag varint, fourteen bits at a time."""
    bits = value << 1 if value >= 0 else ~(value << 1)
    if bits < 0x4000:
        return _LAST[bits]
    data = b""
    while bits >= 0x4000:
        data += _MORE[bits & 0x3FFF]
        bits >>= 14
    return data + _LAST[bits]


def _bytes(data: bytes) -> bytes:
    return long_bytes(len(data)) + data


def _string(text: str) -> bytes:
    data = text.encode()
    return _LAST[len(data) << 1] + data if len(data) < 0x2000 else _bytes(data)


def _decimal(unscaled: int) -> bytes:
    try:
        return _pack_decimal(16, unscaled)
    except struct.error:
        return _bytes(decimal_bytes(unscaled))


def _block(items: list[bytes]) -> bytes:
    return long_bytes(len(items)) + b"".join(items) + b"\0" if items else b"\0"


_PRIMITIVES = {
    "long": "long_bytes({})",
    "string": "_string({})",
    "bytes": "_bytes({})",
    "boolean": "(b'\\1' if {} else b'\\0')",
}
_PYTHON_TYPES = {"string": str, "array": list}


class _Compiler:
    def __init__(self, classes: Mapping[str, type]) -> None:
        self.classes = classes
        self.templates = dict(_PRIMITIVES)
        self.scope: dict[str, Any] = {each.__name__: each for each in (long_bytes, _bytes, _string, _decimal, _block)}

    def expression(self, schema: Any, value: str) -> str:
        """Python source for the bytes of `value`."""
        if isinstance(schema, list):
            return self.union(schema, value)
        if isinstance(schema, str):
            return self.templates[schema].format(value)
        if schema.get("logicalType") == "decimal":
            return f"_decimal({value})"
        if schema["type"] == "array":
            return f"_block(list(map({self.function(schema['items'])}, {value})))"
        if schema["type"] == "map":
            pair = f"_string(key) + {self.function(schema['values'])}(item)"
            return f"_block([{pair} for key, item in {value}.items()])"
        if "name" in schema:
            self.templates[schema["name"]] = self.define(schema)
        return self.templates[schema.get("name", schema["type"])].format(value)

    def define(self, schema: dict[str, Any]) -> str:
        if schema["type"] == "fixed":
            return "{}"
        if schema["type"] == "enum":
            return self.bind({symbol: long_bytes(index) for index, symbol in enumerate(schema["symbols"])}) + "[{}]"
        parts = [self.expression(field["type"], f"record.{field['name']}") for field in schema["fields"]]
        return self.bind(eval(f"lambda record: b''.join(({', '.join(parts)},))", self.scope)) + "({})"

    def union(self, schemas: list[Any], value: str) -> str:
        if len(schemas) == 2 and schemas[0] == "null":
            return f"(b'\\0' if {value} is None else b'\\2' + {self.expression(schemas[1], value)})"
        branches: dict[type, Write] = {}
        for index, schema in enumerate(schemas):
            name = schema if isinstance(schema, str) else schema.get("name", schema["type"])
            kind = type(None) if name == "null" else _PYTHON_TYPES.get(name) or self.classes[name]
            body = "b''" if name == "null" else self.expression(schema, "item")
            branches[kind] = eval(f"lambda item: {long_bytes(index)!r} + {body}", self.scope)
        return f"{self.bind(branches)}[type({value})]({value})"

    def function(self, schema: Any) -> str:
        return self.bind(eval(f"lambda item: {self.expression(schema, 'item')}", self.scope))

    def bind(self, value: Any) -> str:
        name = f"_{len(self.scope)}"
        self.scope[name] = value
        return name


def compile_writer(schema: dict[str, Any], classes: Mapping[str, type]) -> Write:
    """`schema` must be one of the package's own files, since its field names become source code."""
    compiler = _Compiler(classes)
    write: Write = compiler.scope[compiler.define(schema).removesuffix("({})")]
    return write
