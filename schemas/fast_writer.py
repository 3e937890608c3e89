"""Compiles a schema into a function that writes its Avro body straight from a typed record.

Only for what a shard writes on every step, where fastavro's union handling costs more than the dealing does
(see docs/performance.md). A test holds its bytes equal to fastavro's.
"""

import struct
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

from schemas.columns import MANY, write_longs
from schemas.convert import decimal_bytes
from schemas.numbers import DECIMALS

Write = Callable[[Any], bytes]

_LAST = [bytes([low]) for low in range(128)] + [
    bytes([low | 128, high]) for high in range(1, 128) for low in range(128)
]
_MORE = [bytes([low | 128, high | 128]) for high in range(128) for low in range(128)]
_LENGTH = _LAST[::2]


@lru_cache(maxsize=4096)  # the records of one step share their time, position, account and ticket
def long_bytes(value: int) -> bytes:
    """Avro's zigzag varint, fourteen bits at a time."""
    bits, data = value << 1 if value >= 0 else ~(value << 1), b""
    while bits >= 0x4000:
        data += _MORE[bits & 0x3FFF]
        bits >>= 14
    return data + _LAST[bits]


def _wide_decimal(unscaled: int) -> bytes:
    data = decimal_bytes(unscaled)
    return long_bytes(len(data)) + data


def array_bytes(items: Sequence[bytes]) -> bytes:
    return long_bytes(len(items)) + b"".join(items) + b"\0" if items else b"\0"


def longs_array(values: Sequence[int]) -> bytes:
    if len(values) >= MANY and (items := write_longs(values)):
        return long_bytes(len(values)) + items + b"\0"
    return array_bytes(list(map(long_bytes, values)))


def _strings_array(values: Sequence[str]) -> bytes:
    counted = {each: long_bytes(len(data := each.encode())) + data for each in set(values)}
    return array_bytes(list(map(counted.__getitem__, values)))


_SCOPE = {
    "_long": long_bytes,
    "_block": array_bytes,
    "_longs": longs_array,
    "_strings": _strings_array,
    "_wide_decimal": _wide_decimal,
    "_LENGTH": _LENGTH,
    "_pack": struct.Struct(">Bq").pack,
}
_PRIMITIVES = {
    "long": "_long({0})",
    "string": "(_LENGTH[len(data := {0}.encode())] + data)",
    "bytes": "(_long(len({0})) + {0})",
    "boolean": "(b'\\1' if {0} else b'\\0')",
}
_PYTHON_TYPES = {"string": str, "array": list}


class _Compiler:
    def __init__(self, classes: Mapping[str, type]) -> None:
        self.classes = classes
        self.templates = dict(_PRIMITIVES)
        self.scope: dict[str, Any] = dict(_SCOPE)

    def expression(self, schema: Any, value: str) -> str:
        """Python source for the bytes of `value`."""
        if isinstance(schema, list):
            return self.union(schema, value)
        if isinstance(schema, str):
            return self.templates[schema].format(value)
        if schema.get("logicalType") == "decimal":
            return f"_pack(16, {value})" if schema["scale"] == DECIMALS else f"_wide_decimal({value})"
        if schema["type"] == "array":
            items = schema["items"]
            plain = items["type"] if isinstance(items, dict) else items
            if plain in ("long", "string"):
                return f"(_{plain}s({value}) if {value} else b'\\0')"
            return f"_block(list(map({self.function(items)}, {value})))"
        if schema["type"] == "map":
            pair = f"{self.function('string')}(key) + {self.function(schema['values'])}(item)"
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


def compile_writer(schema: dict[str, Any], classes: Mapping[str, type], general: Write) -> Write:
    """`schema` must be one of the package's own files, since its field names become source code.

    `general` writes the rare record with a number beyond 64 bits or a text beyond 8 KB.
    """
    compiler = _Compiler(classes)
    write: Write = compiler.scope[compiler.define(schema).removesuffix("({})")]

    def write_any(record: Any) -> bytes:
        try:
            return write(record)
        except (struct.error, IndexError):
            return general(record)

    return write_any
