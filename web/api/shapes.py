"""JSON Schemas of the API's bodies. Those of inputs and log records are read from their classes."""

from dataclasses import MISSING, Field
from typing import Any, Literal, get_args, get_origin

from schemas.catalog import INPUTS, LOG_RECORDS
from schemas.codec import format_of
from schemas.flat import own_fields
from schemas.inputs import Configure, Epoch, Instruction, Operation, Targeted, Transfer
from schemas.limits import MAX_ACCOUNT, MAX_NAME_CHARS, MAX_TEXT_CHARS, MAX_WHOLE
from schemas.log import InstructionRecord, LogRecord
from schemas.reflect import is_optional, marker, members, stored_fields
from web.api.views import Json

TEXT: Json = {"type": "string"}
TIME: Json = {"type": "string", "format": "date-time"}

_WHOLE: Json = {"type": "integer"}
_DECIMAL: Json = {"type": "string", "pattern": r"^-?[0-9]{1,40}(\.[0-9]{1,9})?$"}
_TICKET: Json = {"type": "string", "pattern": "^[0-9]{1,19}$"}
_GIVEN: dict[Any, Json] = {"number": _DECIMAL, "time": TIME, "ticket": _TICKET, int: _WHOLE, bool: {"type": "boolean"}}
_TAKEN: dict[Any, Json] = _GIVEN | {
    "number": {"type": ["string", "number"], "pattern": r"^-?[0-9]{1,17}(\.[0-9]{1,9})?$"},
    "ticket": _TICKET | {"type": ["string", "integer"], "minimum": 0},
    int: {"type": "integer", "minimum": 0, "maximum": MAX_WHOLE},
    str: TEXT | {"minLength": 1, "maxLength": MAX_NAME_CHARS},
}
_FREE_TEXT = TEXT | {"maxLength": MAX_TEXT_CHARS}
_SET_BY_THE_SERVER = ("time", "received", "operator")

# A view's fields, by a sign after the name: a decimal has none. A question mark allows null.
_SIGNS: dict[str, Json] = {"": _DECIMAL, "$": TEXT, "@": TIME, "#": _WHOLE, "!": {"type": "boolean"}}
_TRADE = "ticket$ ref$ symbol$ side$ volume sl? tp? trailing#? comment$?"


def named(name: str) -> Json:
    return {"$ref": f"#/components/schemas/{name}"}


def named_shapes() -> dict[str, Json]:
    taken = [kind for kind in INPUTS.values() if kind not in (Configure, Epoch)]
    instructions, operations = ([kind for kind in taken if issubclass(kind, base)] for base in (Instruction, Operation))
    lists = {
        "positions": _list(_view(f"{_TRADE} price exit_price profit swap open_time@")),
        "orders": _list(_view(f"{_TRADE} kind$ filled price? limit_price? filling$ expires@?")),
        "requests": _list(
            _view("ref$ state$ action$ symbol$ side$ volume price? sl? tp? trailing#? ticket$? valid_until@")
        ),
    }
    figures = "balance credit equity margin free_margin margin_level? stop_out_level"
    complaint = {"at": TEXT, "text": _FREE_TEXT, "tickets": _list(_TAKEN["ticket"]), "id": _TAKEN[str]}
    return {
        **{kind.__name__: _input(kind) for kind in (*instructions, *operations)},
        **{kind.__name__: _record(kind) for kind in LOG_RECORDS},
        "Instruction": _one_of(instructions),
        "Operation": _one_of(operations),
        "Record": _one_of(LOG_RECORDS),
        "Answer": _object({"records": _list(named("Record")), "warning": TEXT}, ["records"]),
        "Account": _view(f"account# currency$ digits# accounting$ {figures} seq# time@", **lists),
        "Quotes": _list(_view("symbol$ bid ask time@")),
        "Symbols": _list(_view("symbol$ digits# execution$ trade_mode$ in_session! min_volume volume_step max_volume")),
        "Bars": _list(_view("time@ open high low close")),
        "Notices": _list(_view("time@ kind$ text$ shard# seq#")),
        "Claim": _view(
            "claim# state$ opened@ at@ text$ verdict$? rule$ amount currency$ message$", tickets=_list(_TICKET)
        ),
        "Claims": _list(named("Claim")),
        "Complaint": _object(complaint, ["at", "text"]) | {"additionalProperties": False},
        "Problem": _object({"error": TEXT, "message": TEXT, "id": TEXT, "may_deal": _SIGNS["!"]}, ["error", "message"]),
    }


def _input(kind: Any) -> Json:
    schema, fields = format_of(kind).schema, {each.name.removesuffix("_e9"): each for each in stored_fields(kind)}
    docs = {each["name"]: each.get("doc", "") for each in schema["fields"]}
    properties = {"type": {"const": kind.TYPE}} | {
        name: _input_field(field) | {"description": docs[field.name]}
        for name, field in fields.items()
        if name not in (*_SET_BY_THE_SERVER, "keys")
    }
    required = {name for name, each in fields.items() if each.default is MISSING and each.default_factory is MISSING}
    required -= {"keys", "account"} if issubclass(kind, Instruction) else {"keys"}
    shape = _object(properties, sorted({"type", *required, *(["id"] if issubclass(kind, Transfer) else [])}))
    if issubclass(kind, Targeted):
        shape["anyOf"] = [{"required": ["ticket"]}, {"required": ["ref"]}]
    # The keys of a symbol or a group stand beside the operation's own fields.
    return shape | {"description": schema["doc"], "additionalProperties": "keys" in fields}


def _input_field(field: Field[Any]) -> Json:
    special = {"account": _WHOLE | {"minimum": 1, "maximum": MAX_ACCOUNT}, "comment": _FREE_TEXT, "text": _FREE_TEXT}
    shape = special.get(field.name) or _value(field.type, _TAKEN)
    return _or_null(shape) if is_optional(field.type) else shape


def _record(kind: type[LogRecord]) -> Json:
    hints = own_fields(kind)
    shapes = {name: _value(hint, _GIVEN) for name, hint in hints.items()}
    properties = {name: _or_null(shape) if is_optional(hints[name]) else shape for name, shape in shapes.items()}
    properties |= {"action": TEXT} if kind is InstructionRecord else {}
    shape = _object({"type": {"const": kind.TYPE}} | properties, ["type", *properties])
    return shape | {"description": format_of(kind).schema["doc"]}


def _value(hint: Any, scalars: dict[Any, Json]) -> Json:
    kind = members(hint)[0]
    if get_origin(kind) is Literal:
        return {"enum": list(get_args(kind))}
    if get_origin(kind) is list:
        return _list(_value(get_args(kind)[0], scalars))
    return scalars.get(marker(hint) or kind) or (TEXT if marker(hint) or kind is str else {"type": "object"})


def _view(fields: str, **more: Json) -> Json:
    properties = {}
    for field in fields.split():
        name = field.rstrip("$@#!?")
        shape = _SIGNS[field[len(name) :].rstrip("?")]
        properties[name] = _or_null(shape) if field.endswith("?") else shape
    return _object(properties | more, [*properties, *more])


def _object(properties: Json, required: list[str]) -> Json:
    return {"type": "object", "properties": properties, "required": required}


def _list(item: Json) -> Json:
    return {"type": "array", "items": item}


def _or_null(shape: Json) -> Json:
    return {"anyOf": [shape, {"type": "null"}]}


def _one_of(kinds: Any) -> Json:
    mapping = {kind.TYPE: named(kind.__name__)["$ref"] for kind in kinds}
    discriminator = {"propertyName": "type", "mapping": mapping}
    return {"oneOf": [{"$ref": each} for each in mapping.values()], "discriminator": discriminator}
