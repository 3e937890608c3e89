"""Each term in force for a group or for one of its symbols, and where it comes from."""

from typing import Any, NamedTuple

from processors.terms.changes import value_text
from processors.terms.groups import when_absent
from processors.terms.keys import GROUP_KEYS, SYMBOL_KEYS
from processors.terms.layers import layers, over
from processors.terms.settings import Settings
from schemas.fields import Keys

# Of a symbol. Every other key is off, or follows from another.
DEFAULTS = {
    "calc_mode": "forex",
    "face_value": "100",
    "spike_confirmations": "2",
    "offered": "true",
    "trade_mode": "full",
    "min_volume": "0.01",
    "max_volume": "100",
    "volume_step": "0.01",
    "commission_on": "both",
    "swap_mode": "points",
    "triple_day": "Wed",
    "swap_year_days": "360",
    **dict.fromkeys(("margin_rate_buy", "margin_rate_sell"), "1"),
    **dict.fromkeys(("stops_level", "gap_level", "freeze_level", "markup_bid", "markup_ask"), "0"),
    **dict.fromkeys(("commission", "commission_percent", "commission_min", "swap_long", "swap_short"), "0"),
}


class Term(NamedTuple):
    key: str
    value: str
    origin: str  # the table that sets it, or `default`
    live: bool = False  # whether an operation has made it differ from the file


def terms_in_force(settings: Settings, group: str, symbol: str | None = None) -> list[Term]:
    """The group's own terms; or with a symbol, that symbol's as the group has it. Both must exist."""
    if symbol is None:
        return [_of_group(settings, group, key) for key in GROUP_KEYS]
    return [_of_symbol(settings, group, symbol, key) for key in SYMBOL_KEYS]


def _of_group(settings: Settings, group: str, key: str) -> Term:
    own, rulebook = settings.state.groups[group], settings.groups[group].rulebook
    live = _is_live(own, settings.file.groups.get(group) if settings.file else None, key)
    if key in own:
        return Term(key, value_text(own[key]), f"groups.{group}", live)
    if (value := settings.state.rulebooks[rulebook].get(key)) is not None:
        return Term(key, value_text(value), f"rulebook {rulebook}", live)
    return Term(key, value_text(when_absent(settings.rules)[key]), "default", live)


def _of_symbol(settings: Settings, group: str, symbol: str, key: str) -> Term:
    state, file, spec, of_group = settings.state, settings.file, settings.symbols[symbol], settings.groups[group]
    own = state.symbols[symbol]
    derived = {"timezone": str(settings.zone), "margin_currency": spec.margin_currency}
    default = (DEFAULTS | derived | {"commission_currency": of_group.currency}).get(key, "none")
    origin = f"symbols.{symbol}" if key in own else "default"
    term = Term(
        key, value_text(own.get(key, default)), origin, _is_live(own, file.symbols.get(symbol) if file else None, key)
    )
    value: Any = getattr(spec, key, None)
    for layer in layers(of_group, spec):
        if key in layer.values:
            path, upper = f"symbols.{layer.name}.{key}", layer.values[key]
            keys = state.rulebooks[of_group.rulebook] if layer.in_rulebook else state.groups[group]
            table = f"rulebook {of_group.rulebook} " if layer.in_rulebook else f"groups.{group}."
            live = not layer.in_rulebook and _is_live(keys, file.groups.get(group) if file else None, path)
            lower, value = value, over(key, value, upper)
            if value == upper:
                term = Term(key, value_text(keys[path]), f"{table}symbols.{layer.name}", live)
            elif value != lower:
                term = Term(key, value, f"{term.origin} and {table}symbols.{layer.name}", live or term.live)
    capped = key == "max_leverage" and over(key, value, of_group.max_leverage) != value
    return _of_group(settings, group, key) if capped or (key == "execution" and value is None) else term


def _is_live(keys: Keys, in_file: Keys | None, key: str) -> bool:
    return keys.get(key) != (in_file or {}).get(key)
