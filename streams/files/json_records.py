"""Builds inputs from JSON objects. The record classes say which fields there are, and of what type."""

from collections.abc import Callable
from dataclasses import MISSING, dataclass, is_dataclass
from datetime import tzinfo
from typing import Any, Literal, cast, get_args, get_origin

from processors.terms.keys import check_group_keys, check_symbol_keys
from schemas.catalog import INPUTS
from schemas.errors import BadInput
from schemas.fields import RATE_DECIMALS
from schemas.inputs import Configure, Epoch, SetGroup, SetSymbol
from schemas.journal import AnyInput
from schemas.limits import check_input
from schemas.numbers import DECIMALS, ONE, parse_feed_price, parse_number
from schemas.reflect import marker, members, per_class, stored_fields
from schemas.times import parse_time
from streams.files.ticks.times import Moments, day_comes_first, is_time
from streams.files.values import NumberText, setting_keys, unknown

Read = Callable[[Any, tzinfo], Any]

# The server writes these two itself.
_TYPES = {name: kind for name, kind in INPUTS.items() if kind not in (Configure, Epoch)}
_KEY_CHECKS: dict[type, Callable[[Any], None]] = {SetSymbol: check_symbol_keys, SetGroup: check_group_keys}
_JSON_NAMES = {bool: "true or false", list: "a list", dict: "an object", type(None): "null"}


@dataclass(frozen=True, slots=True)
class _Field:
    attribute: str
    read: Read
    required: bool


def to_input(values: dict[str, Any], zone: tzinfo) -> AnyInput:
    """A well-formed input, or BadInput naming the field. `zone` applies to times without an offset."""
    name = values.pop("type", None)
    if not isinstance(name, str):
        raise BadInput('needs a "type", such as "quote" or "open"')
    if (kind := _TYPES.get(name.strip().lower())) is None:
        raise unknown("type", name, _TYPES)
    if check_keys := _KEY_CHECKS.get(kind):
        own = _fields(kind).keys() - {"keys"}
        keys = setting_keys({key: value for key, value in values.items() if key not in own})
        check_keys(keys)
        values = {key: value for key, value in values.items() if key in own} | {"keys": keys}
    record = _record(kind, values, zone)
    check_input(record)
    return cast(AnyInput, record)


def _record(kind: type, values: Any, zone: tzinfo) -> Any:
    fields = _fields(kind)
    if isinstance(values, list) and len(values) == len(fields):
        values = dict(zip(fields, values, strict=True))
    if not isinstance(values, dict):
        raise BadInput(f"must be [{', '.join(fields)}]")
    arguments = {}
    for name, value in values.items():
        if name not in fields:
            raise unknown("field", name, fields)
        if value is not None:
            try:
                arguments[fields[name].attribute] = fields[name].read(value, zone)
            except BadInput as error:
                raise BadInput(f"{name}: {error}") from None
    if missing := [name for name, field in fields.items() if field.required and field.attribute not in arguments]:
        raise BadInput(f"needs {' and '.join(missing)}")
    return kind(**arguments)


@per_class
def _fields(kind: type) -> dict[str, _Field]:
    """By their names in JSON, where a feed's price is a decimal and so has no `_e9`."""
    return {
        field.name.removesuffix("_e9"): _Field(
            field.name, _reader(field.name, field.type), field.default is MISSING and field.default_factory is MISSING
        )
        for field in stored_fields(kind)
    }


def _reader(name: str, hint: Any) -> Read:
    kind = members(hint)[0]
    if get_origin(kind) is list:
        read_item = _reader(name, get_args(kind)[0])
        return lambda items, zone: [read_item(item, zone) for item in _expect(list, items)]
    if get_origin(kind) is dict:
        return lambda table, _: setting_keys(_expect(dict, table))
    if get_origin(kind) is Literal:
        return lambda value, _: _choice(_text(value), get_args(kind))
    if isinstance(kind, type) and is_dataclass(kind):
        return lambda values, zone: _record(kind, values, zone)
    if marker(hint) == "time":
        return _expiry if name == "expires" else _time
    if name in ("symbol", "group"):
        return lambda value, _: _text(value).strip()
    parse = parse_feed_price if name.endswith("_e9") else _SCALARS[marker(hint) or kind]
    return lambda value, _: value if kind is bool and isinstance(value, bool) else parse(_text(value))


def _expect(kind: type, value: Any) -> Any:
    if not isinstance(value, kind):
        raise BadInput(f"must be {_JSON_NAMES[kind]}")
    return value


def _text(value: Any) -> str:
    if type(value) not in (str, NumberText):
        raise BadInput(f"must be text or a number, not {_JSON_NAMES[type(value)]}")
    return str(value)


def _choice(text: str, choices: tuple[str, ...]) -> str:
    if (choice := text.strip().lower()) not in choices:
        raise BadInput(f"{text[:64]!r} is not one of {', '.join(choices)}")
    return choice


def _whole(text: str) -> int:
    # A ticket has up to 19 digits, which is one more than a decimal may have.
    if text.isascii() and text.isdecimal() and len(text) <= 19:
        return int(text)
    whole, fraction = divmod(parse_number(text), ONE)
    if fraction:
        raise BadInput(f"{text!r} is not a whole number")
    return whole


def _time(value: Any, zone: tzinfo) -> int:
    if isinstance(value, NumberText):
        raise BadInput('must be ISO 8601 text such as "2024-01-09T10:00:00Z", not a number')
    text = _text(value).strip()
    try:
        return parse_time(text.upper(), zone)
    except BadInput:
        if not is_time(text) or ":" not in text:
            raise
    return Moments(zone, None, lambda: day_comes_first([text]), remedy="write it as YYYY-MM-DD")([text])[0]


def _expiry(value: Any, zone: tzinfo) -> int:
    return 0 if value == "0" else _time(value, zone)


def _hash(text: str) -> bytes:
    try:
        return bytes.fromhex(text)
    except ValueError:
        raise BadInput("must be hexadecimal") from None


_SCALARS: dict[Any, Callable[[str], Any]] = {
    "number": parse_number,
    "rate": lambda text: parse_number(text) * 10 ** (RATE_DECIMALS - DECIMALS),
    "ticket": _whole,
    "hash": _hash,
    int: _whole,
    str: str,
    bool: lambda text: _choice(text, ("true", "false")) == "true",
}
