"""A sample of every kind of log record, with awkward values in all its fields."""

from typing import Any, Literal, get_args, get_origin

from schemas.catalog import LOG_RECORDS
from schemas.chains import LOG_START, seal
from schemas.inputs import AnyInstruction
from schemas.log import InstructionRecord, LogRecord
from schemas.reflect import is_optional, marker, members, stored_fields

AWKWARD_TEXT = "=1+1 '); DROP TABLE log_rows; -- \\' \"\0\n\t%s %(x)s {x:String} {0} ü€😀\\"

_BY_MARKER = {"number": -123_456_789_012_345_678_123_456_780, "time": 1_704_794_400_000_120, "ticket": 2**63 - 1}
_BY_CLASS = {int: 7, bool: True, str: AWKWARD_TEXT, bytes: b""}


def sample(kind: type, optional: bool = True, **given: Any) -> Any:
    """With `optional` off, every field that may be null is, but for the account."""
    values = {
        field.name: _value(field.type) if optional or field.name == "account" or not is_optional(field.type) else None
        for field in stored_fields(kind)
        if field.name not in given
    }
    return kind(**values, **given)


def sample_log() -> tuple[list[bytes], list[LogRecord]]:
    """The sealed messages and records of shard 0."""
    records = []
    for optional in (True, False):
        records += [sample(kind, optional) for kind in LOG_RECORDS if kind is not InstructionRecord]
        for kind in get_args(AnyInstruction):
            records.append(sample(InstructionRecord, optional, instruction=sample(kind, optional)))
    for seq, record in enumerate(records, 1):
        record.shard, record.seq = 0, seq
    return seal(LOG_START, records), records


def _value(hint: Any) -> Any:
    kind = members(hint)[0]
    if marker(hint) in _BY_MARKER:
        return _BY_MARKER[marker(hint)]
    if get_origin(kind) is list:
        return [_value(get_args(kind)[0])] * 2
    if get_origin(kind) is Literal:
        return get_args(kind)[-1]
    return _BY_CLASS[get_args(kind)[0] if marker(hint) else kind] if marker(hint) or kind in _BY_CLASS else sample(kind)
