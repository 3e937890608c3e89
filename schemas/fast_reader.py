"""Compiles a schema into a function that reads its Avro body straight into typed records.

Only for what dealstream itself writes, where going through fastavro's dictionaries would cost more than the dealing
does. It always moves forward, so other bytes soon end in an error or short of their end; but it does not say what is
wrong with them. A test holds its records equal to fastavro's.
"""

import struct
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import Any

from schemas.columns import MANY, read_longs, read_strings

Read = Callable[[bytes, int], tuple[Any, int]]  # from the data and a place in it, to the value and the place after

_LONG = """\
bits = data[at]
at += 1
if bits > 127:
    bits, shift = bits - 128, 7
    while (byte := data[at]) > 127:
        bits += byte - 128 << shift
        shift += 7
        at += 1
    bits += byte << shift
    at += 1
    if shift > 56 and bits >> 64:
        raise ValueError
{0} = ~(bits >> 1) if bits & 1 else bits >> 1"""
_SIZED = _LONG.replace("{0}", "size") + "\nif size < 0:\n    raise ValueError\n{0} = {1}\nat += size"
_DECIMAL = "if data[at] == 16:\n    {0}, = unpack(data, at + 1)\n    at += 9\nelse:\n{1}"


class _Compiler:
    def __init__(self, classes: Mapping[str, type]) -> None:
        self.scope: dict[str, Any] = {
            **classes,
            "unpack": struct.Struct(">q").unpack_from,
            "from_bytes": int.from_bytes,
            "longs": read_longs,
            "strings": read_strings,
            "text": lru_cache(256)(bytes.decode),  # so that a book holds one copy of a symbol, or of a ref and its id
        }
        self.named: dict[str, Any] = {}
        self.sources: dict[str, str] = {}

    def source(self, schema: Any, name: str) -> str:
        """Statements that read one value into the variable `name`."""
        if isinstance(schema, list):
            branches = (
                f"if data[at] == {2 * index}:\n    at += 1\n{_indent(self.source(each, name))}"
                for index, each in enumerate(schema)
            )
            return "\nel".join(branches) + "\nelse:\n    raise ValueError"
        schema = self.named.get(schema, {"type": schema}) if isinstance(schema, str) else schema
        if "name" in schema and schema["name"] not in self.named:
            self.named[schema["name"]] = schema
            if schema["type"] == "record":
                self.define(schema)
        match schema["type"]:
            case "bytes" if schema.get("logicalType") == "decimal":
                wide = _SIZED.format(name, "from_bytes(data[at : at + size], signed=True)")
                return _DECIMAL.format(name, _indent(wide))
            case "bytes":
                return _SIZED.format(name, "data[at : at + size]")
            case "string":
                return _SIZED.format(name, "text(data[at : at + size])")
            case "long":
                return _LONG.format(name)
            case "enum":
                return f"{_LONG.format(name)}\n{name} = {tuple(schema['symbols'])!r}[{name}]"
            case "array" | "map":
                return self.block(schema, name)
            case "record":
                return f"{name}, at = read_{schema['name']}(data, at)"
            case "fixed":
                return f"{name} = data[at : (at := at + {schema['size']})]\nif at > len(data):\n    raise ValueError"
        return {"null": f"{name} = None", "boolean": f"{name} = (False, True)[data[at]]\nat += 1"}[schema["type"]]

    def block(self, schema: dict[str, Any], name: str) -> str:
        """Our writers put all the items in one block."""
        item, key, count = f"{name}_item", f"{name}_key", f"{name}_count"
        if schema["type"] == "array":
            empty, add = "[]", f"{self.source(schema['items'], item)}\n{name}.append({item})"
        else:
            empty, add = (
                "{}",
                f"{self.source('string', key)}\n{self.source(schema['values'], item)}\n{name}[{key}] = {item}",
            )
        items = f"for _ in range({count}):\n{_indent(add)}"
        kind = schema.get("items")
        if (plain := kind["type"] if isinstance(kind, dict) else kind) in ("long", "string"):
            whole = f"{count} >= {MANY} and (column := {plain}s(data, at, {count}))"
            items = f"if {whole}:\n    {name}, at = column\nelse:\n{_indent(items)}"
        items += f"\nif {count} < 0 or data[at]:\n    raise ValueError\nat += 1"
        return f"{name} = {empty}\n{_LONG.format(count)}\nif {count}:\n{_indent(items)}"

    def define(self, schema: dict[str, Any]) -> None:
        names = [field["name"] for field in schema["fields"]]
        body = [self.source(field["type"], f"field_{field['name']}") for field in schema["fields"]]
        by_place = list(getattr(self.scope[schema["name"]], "__match_args__", ())) == names  # quicker than by name
        arguments = ", ".join(f"field_{name}" if by_place else f"{name}=field_{name}" for name in names)
        body.append(f"return {schema['name']}({arguments}), at")
        function = f"read_{schema['name']}"
        source = "\n".join([f"def {function}(data, at):", *map(_indent, body)])

        def on_first_use(data: bytes, at: int) -> Any:
            """A frame can hold any input, and compiling them all would hold up its first reader."""
            if self.scope[function] is on_first_use:
                exec(source, self.scope)
            return self.scope[function](data, at)

        self.sources[function], self.scope[function] = source, on_first_use


def _indent(source: str) -> str:
    return "    " + source.replace("\n", "\n    ")


def compile_reader(schema: dict[str, Any], classes: Mapping[str, type]) -> Read:
    """`schema` must be one of the package's own files, since its names become source code."""
    compiler = _Compiler(classes)
    compiler.source(schema, "record")
    exec(compiler.sources[function := f"read_{schema['name']}"], compiler.scope)
    read: Read = compiler.scope[function]
    return read
