"""Reads a record class's fields and their types."""

import dataclasses
from collections.abc import Callable
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, TypeVar, Union, get_args, get_origin

T = TypeVar("T")


def per_class(function: Callable[[Any], T]) -> Callable[[type], T]:
    """`functools.cache` for a function of a class, which mypy takes for unhashable if its instances are."""
    return cache(function)


@per_class
def stored_fields(kind: type) -> tuple[dataclasses.Field[Any], ...]:
    """In their Avro order. A hash goes last, since it covers the bytes before it."""
    return tuple(sorted((each for each in dataclasses.fields(kind) if each.init), key=lambda each: each.name == "hash"))


def members(hint: Any) -> tuple[Any, ...]:
    """The types that a union allows, without None; for any other type, itself."""
    if get_origin(hint) in (Union, UnionType):
        return tuple(member for member in get_args(hint) if member is not NoneType)
    return (hint,)


def is_optional(hint: Any) -> bool:
    return get_origin(hint) in (Union, UnionType) and NoneType in get_args(hint)


def marker(hint: Any) -> str | None:
    """The marker from `schemas.fields` (number, time, ticket, ...) of a type that may be optional."""
    first = members(hint)[0]
    return str(get_args(first)[1]) if get_origin(first) is Annotated else None


def records_in(hint: Any) -> set[type]:
    """Every record class that a type can hold, at any depth."""
    if isinstance(hint, type) and dataclasses.is_dataclass(hint):
        return {hint}.union(*(records_in(each.type) for each in stored_fields(hint)))
    return set().union(*map(records_in, get_args(hint)))
