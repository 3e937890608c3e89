"""Generates any record from its class's type hints, so that a new kind of message is tested without a line here."""

from dataclasses import is_dataclass
from functools import cache
from typing import Any, Literal, get_args, get_origin

from hypothesis import strategies as st

from schemas.fields import HASH_BYTES
from schemas.reflect import is_optional, marker, members, stored_fields
from schemas.times import MAX_TIME_US

# Around the sizes at which a varint or a decimal takes one more byte.
_EDGES = [sign * 2**bits + step for bits in (6, 7, 13, 14, 20, 27, 62) for sign in (1, -1) for step in (-1, 0)]
_LONGS = st.sampled_from([*_EDGES, -(2**63), 2**63 - 1]) | st.integers(-(2**63), 2**63 - 1)
_BY_MARKER = {
    "number": _LONGS | st.sampled_from([2**63, -(2**63) - 1, 2**71, -(2**71)]) | st.integers(1 - 10**38, 10**38 - 1),
    "rate": st.integers(0, 10**45),
    "time": st.integers(0, MAX_TIME_US),
    "ticket": st.integers(0, 2**63 - 1),
    "hash": st.binary(min_size=HASH_BYTES, max_size=HASH_BYTES),
}
_BY_CLASS = {
    int: _LONGS,
    bool: st.booleans(),
    bytes: st.binary(max_size=80),
    str: st.sampled_from(["", "EURUSD", "ü€😀\0\n", "x" * 63, "x" * 64, "x" * 8191, "é" * 4096]),
}


@cache
def values_of(hint: Any) -> st.SearchStrategy[Any]:
    if is_optional(hint) or len(members(hint)) > 1:
        return st.one_of(*map(values_of, members(hint)), *[st.none()] * is_optional(hint))
    if mark := marker(hint):
        return _BY_MARKER[mark]
    if get_origin(hint) is Literal:
        return st.sampled_from(get_args(hint))
    if get_origin(hint) is list:
        return st.lists(values_of(get_args(hint)[0]), max_size=2)
    if get_origin(hint) is dict:
        return st.dictionaries(*map(values_of, get_args(hint)), max_size=2)
    if is_dataclass(hint):
        return st.builds(hint, **{field.name: values_of(field.type) for field in stored_fields(hint)})
    return _BY_CLASS[hint]
