"""TERMS-GROUP: a symbol as one group has it, from the tables that lie over its own keys."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

from processors.terms.groups import GroupSpec
from processors.terms.sections import Values
from processors.terms.symbols import SymbolSpec
from schemas.errors import BadInput

_STRICTNESS = {"full": 0, "long_only": 1, "short_only": 1, "close_only": 2, "halted": 3}


class Layer(NamedTuple):
    in_rulebook: bool
    name: str
    values: Values


def layers(group: GroupSpec, spec: SymbolSpec) -> Iterator[Layer]:
    """The weakest first."""
    for in_rulebook, tables in ((True, group.rulebook_tables), (False, group.own_tables)):
        names = ["all", spec.name]
        if (kind := spec.asset_class) is not None:
            names.insert(1, next((name for name in (kind, kind.lower()) if name in tables), "other"))
        yield from (Layer(in_rulebook, name, tables[name]) for name in names if name in tables)


def over(key: str, lower: Any, upper: Any) -> Any:
    """The value that holds where a layer sets a key that has one already."""
    if key == "max_leverage":
        return min(filter(None, (lower, upper)), default=None)
    if key == "trade_mode":
        if {lower, upper} == {"long_only", "short_only"}:
            return "close_only"
        return max(lower, upper, key=_STRICTNESS.__getitem__)
    return upper


def resolve(group: GroupSpec, spec: SymbolSpec) -> SymbolSpec:
    """The symbol itself, where the group has no terms of its own for it."""
    values: Values = {}
    for layer in layers(group, spec):
        for key, value in layer.values.items():
            values[key] = over(key, values.get(key, getattr(spec, key)), value)
    terms = replace(spec, **values) if values else spec
    if terms.min_volume > terms.max_volume:
        raise BadInput(f"groups.{group.name}.symbols: min_volume is above max_volume for {spec.name}")
    return terms
