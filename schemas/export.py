"""Writes the `.avsc` files from the typed records: `python -m schemas.export`.

A file that `schemas/avro/released.txt` lists keeps its fingerprint. If its record has changed, the new schema goes into
the folder of the newest version, and the codec reads and writes both.
"""

import dataclasses
import inspect
import json
import re
from pathlib import Path
from typing import Any, Literal, get_args, get_origin

from fastavro.schema import to_parsing_canonical_form

from schemas import fields
from schemas.catalog import MESSAGES
from schemas.codec import AVRO_FOLDER, NAMESPACE, NEWEST_VERSION, schema_path
from schemas.numbers import DECIMALS
from schemas.reflect import is_optional, marker, members, per_class, stored_fields

_PLAIN = {int: "long", str: "string", bool: "boolean", bytes: "bytes"}
_MARKED: dict[str, Any] = {
    "number": {"type": "bytes", "logicalType": "decimal", "precision": 38, "scale": DECIMALS},
    "rate": {"type": "bytes", "logicalType": "decimal", "precision": 76, "scale": fields.RATE_DECIMALS},
    "time": {"type": "long", "logicalType": "timestamp-micros"},
    "ticket": "long",
    "hash": {"type": "fixed", "name": "Hash", "size": fields.HASH_BYTES},
}
_ENUM_NAMES = {hint: name for name, hint in vars(fields).items() if get_origin(hint) is Literal}


def schema_text(kind: type) -> str:
    """One field a line."""
    schema = _record(kind, set())
    lines = ",\n".join(f"    {json.dumps(field)}" for field in schema.pop("fields"))
    head = "".join(f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in schema.items())
    return f'{{\n  "namespace": "{NAMESPACE}",\n{head}  "fields": [\n{lines}\n  ]\n}}\n'


def _record(kind: type, named: set[str]) -> dict[str, Any]:
    described = []
    for field in stored_fields(kind):
        entry = {"name": field.name, "type": _type(field.type, named), "doc": _field_docs(kind)[field.name]}
        if field.default is None:
            entry["default"] = None
        elif field.default_factory is list:
            entry["default"] = []
        described.append(entry)
    return {"type": "record", "name": kind.__name__, "doc": inspect.getdoc(kind), "fields": described}


def _type(hint: Any, named: set[str]) -> Any:
    if is_optional(hint) or len(members(hint)) > 1:
        return ["null"] * is_optional(hint) + [_type(member, named) for member in members(hint)]
    if mark := marker(hint):
        return _once(_MARKED[mark], named) if mark == "hash" else _MARKED[mark]
    if get_origin(hint) is Literal:
        return _once({"type": "enum", "name": _ENUM_NAMES[hint], "symbols": list(get_args(hint))}, named)
    if get_origin(hint) is list:
        return {"type": "array", "items": _type(get_args(hint)[0], named)}
    if get_origin(hint) is dict:
        return {"type": "map", "values": _type(get_args(hint)[1], named)}
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return hint.__name__ if hint.__name__ in named else _once(_record(hint, named), named)
    return _PLAIN[hint]


def _once(schema: dict[str, Any], named: set[str]) -> Any:
    """Avro defines a named type once and refers to it afterwards."""
    if schema["name"] in named:
        return schema["name"]
    named.add(schema["name"])
    return schema


@per_class
def _field_docs(kind: type) -> dict[str, str]:
    source = "".join(inspect.getsource(base) for base in reversed(kind.__mro__[:-1]))
    return dict(re.findall(r"^    (\w+): .*?  # (.+)$", source, re.MULTILINE))


def released_paths() -> set[Path]:
    return {AVRO_FOLDER / line for line in (AVRO_FOLDER / "released.txt").read_text(encoding="utf-8").split()}


def current_files() -> dict[Path, str]:
    """The path and text of each kind's newest schema."""
    files, released = {}, released_paths()
    for kind in (kind for kinds in MESSAGES.values() for kind in kinds):
        text = schema_text(kind)
        paths = [schema_path(kind, version) for version in range(1, NEWEST_VERSION + 1)]
        path = next((each for each in reversed(paths) if each in released), paths[0])
        if path in released and _canonical(path.read_text(encoding="utf-8")) != _canonical(text):
            path = paths[-1]
            if path in released:
                raise SystemExit(f"{kind.__name__} has changed since its release: raise codec.NEWEST_VERSION")
        files[path] = text
    return files


def _canonical(text: str) -> str:
    return to_parsing_canonical_form(json.loads(text))


def main() -> None:
    files = current_files()
    for stale in set(AVRO_FOLDER.glob("**/*.avsc")) - files.keys() - released_paths():
        stale.unlink()
    for path, text in files.items():
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    main()
