"""What makes an input well formed. Whether it is acceptable is for the dealing rules to say."""

from collections.abc import Callable
from typing import Any, get_args, get_origin

from schemas.desk_inputs import Answer, ImportPosition, Notice
from schemas.errors import BadInput
from schemas.inputs import CloseBy, Input, Level, Targeted
from schemas.numbers import MAX_FEED_PRICE, MAX_NUMBER
from schemas.reflect import marker, members, per_class, stored_fields
from schemas.times import MAX_TIME_US

MAX_INPUT_BYTES = 2 << 20
MAX_ACCOUNT = 9_000_000_000
MAX_NAME_CHARS = 256
MAX_TEXT_CHARS = 10_000
MAX_ITEMS = 10_000
MAX_WHOLE = 10**12
MAX_TICKET = 2**63 - 1

_FREE_TEXT = ("comment", "text")
_RANGES = {
    "number": (1 - MAX_NUMBER, MAX_NUMBER - 1, "below 10^18"),
    "rate": (1, 10**45, "positive and at most 10^18"),
    "time": (0, MAX_TIME_US - 1, "in the years 1970 to 2099"),
    "ticket": (0, MAX_TICKET, f"from 0 to {MAX_TICKET}"),
    "account": (1, MAX_ACCOUNT, f"from 1 to {MAX_ACCOUNT}"),
    "e9": (-MAX_FEED_PRICE, MAX_FEED_PRICE, "at most 9000000000"),
    "whole": (0, MAX_WHOLE, f"from 0 to {MAX_WHOLE}"),
}

Check = Callable[[Any], None]


def check_input(record: Input) -> None:
    """Raises BadInput, naming the field, unless every shard can take this input."""
    _check_fields(record)
    if isinstance(record, Targeted) and (record.ticket is None) == (record.ref is None):
        raise BadInput(f"{record.TYPE} needs either ticket or ref, and not both")
    if isinstance(record, CloseBy) and (record.by_ticket is None) == (record.by_ref is None):
        raise BadInput("close_by needs either by_ticket or by_ref, and not both")
    if isinstance(record, Answer) and {record.bid is None, record.ask is None} != {record.verdict != "requote"}:
        raise BadInput("a requote needs both bid and ask, and no other answer has either")
    if isinstance(record, Notice) and record.account is not None and record.group is not None:
        raise BadInput("a notice is for an account or for a group, and not both")
    if isinstance(record, ImportPosition) and record.id is None:
        raise BadInput("import_position needs id, which becomes the position's ref")


def _check_fields(record: Input | Level) -> None:
    for name, check in _checks(type(record)):
        if (value := getattr(record, name)) is not None:
            try:
                check(value)
            except BadInput as error:
                raise BadInput(f"{name}: {error}") from None


@per_class
def _checks(kind: type) -> list[tuple[str, Check]]:
    return [(field.name, check) for field in stored_fields(kind) if (check := _check(field.name, field.type))]


def _check(name: str, hint: Any) -> Check | None:
    kind = members(hint)[0]
    if marker(hint) in _RANGES or kind is int:
        plain = "account" if name == "account" else "e9" if name.endswith("_e9") else "whole"
        return _within(*_RANGES[marker(hint) or plain])
    if kind is str:
        return _check_text if name in _FREE_TEXT else _check_name
    if get_origin(kind) is dict:
        return _check_nested
    if get_origin(kind) is list:
        return _each(_check(name, get_args(kind)[0]) or _check_nested)
    return _check_fields if hasattr(kind, "__dataclass_fields__") else None


def _within(low: int, high: int, wanted: str) -> Check:
    def check(value: int) -> None:
        if not low <= value <= high:
            raise BadInput(f"must be {wanted}")

    return check


def _each(check_item: Check) -> Check:
    def check(items: Any) -> None:
        if len(items) > MAX_ITEMS:
            raise BadInput(f"has {len(items)} items; the limit is {MAX_ITEMS}")
        for item in items:
            check_item(item)

    return check


def _check_nested(value: Any) -> None:
    if isinstance(value, str):
        _check_text(value)
    elif isinstance(value, dict):
        _each(_check_name)(value)
        _each(_check_nested)(value.values())
    elif isinstance(value, list):
        _each(_check_nested)(value)


def _check_name(text: str) -> None:
    if not 0 < len(text) <= MAX_NAME_CHARS:
        raise BadInput(f"must have 1 to {MAX_NAME_CHARS} characters, not {len(text)}")
    _check_text(text)


def _check_text(text: str) -> None:
    if len(text) > MAX_TEXT_CHARS:
        raise BadInput(f"has {len(text)} characters; the limit is {MAX_TEXT_CHARS}")
    try:
        text.encode()
    except UnicodeEncodeError:
        raise BadInput("holds half of a surrogate pair, which is not text") from None
