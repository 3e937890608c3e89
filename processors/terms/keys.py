"""The keys of symbols, groups and rulebooks, and how each is read."""

from collections.abc import Mapping
from difflib import get_close_matches
from typing import Any

from processors.terms import values as read
from processors.terms.epochs import Rules
from processors.terms.values import Reader, choice, or_none, whole
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.numbers import MAX_DIGITS
from schemas.times import parse_zone

CALC_MODES = (
    "forex",
    "cfd",
    "cfd_leverage",
    "cfd_index",
    "futures",
    "exchange_stocks",
    "exchange_bonds",
    "exchange_futures",
    "exchange_forts",
    "exchange_option",
    "exchange_margin_option",
)

_execution = choice("instant", "request", "market", "exchange")
_fill = choice("level", "market", "gap")
_lifetime = choice("gtc", "day", "day_with_stops")

SYMBOL_KEYS: dict[str, Reader[Any]] = {
    "base": read.currency,
    "quote": read.currency,
    "digits": whole(0, MAX_DIGITS),
    "contract_size": read.positive,
    "calc_mode": choice(*CALC_MODES),
    "tick_size": read.positive,
    "tick_value": read.positive,
    "face_value": read.positive,
    "min_volume": read.positive,
    "max_volume": read.positive,
    "volume_step": read.positive,
    "execution": or_none(_execution),
    "trade_mode": choice("full", "close_only", "halted"),
    "stops_level": whole(),
    "gap_level": whole(),
    "freeze_level": whole(),
    "order_lifetime": or_none(_lifetime),
    "fixed_spread": or_none(whole()),
    "spike_points": or_none(whole()),
    "spike_confirmations": whole(),
    "timezone": lambda value: parse_zone(read.text(value)),
    "sessions": read.spans,
    "holidays": read.each(read.day),
    "no_trade": read.spans,
    "close_only_from": or_none(read.moment),
    "close_only_minutes": or_none(whole()),
    "expires": or_none(read.moment),
    "commission": read.amount,
    "commission_percent": read.amount,
    "swap_mode": choice("points", "money", "percent"),
    "swap_long": read.signed,
    "swap_short": read.signed,
    "triple_day": or_none(read.weekday),
    "margin_currency": read.currency,
    "initial_margin": or_none(read.amount),
    "initial_margin_sell": or_none(read.amount),
    "maintenance_margin": or_none(read.amount),
    "settlement_price": or_none(read.amount),
    "hedged_margin": or_none(read.amount),
    "margin_rate_buy": read.amount,
    "margin_rate_sell": read.amount,
    "max_leverage": or_none(whole(1)),
}

RULEBOOK_KEYS: dict[str, Reader[Any]] = {
    "execution": _execution,
    "offer_seconds": read.seconds,
    "firm_offers": read.flag,
    "min_stops_level": whole(),
    "stop_fill": _fill,
    "limit_fill": _fill,
    "gap_always": read.flag,
    "cancel_gapped_limit": read.flag,
    "session_orders": _lifetime,
    "queue_timeout": read.seconds,
    "max_quote_age": read.seconds,
    "markup": whole(),
    "accounting": choice("hedging", "netting"),
    "margin_price": choice("open", "current"),
    "pending_margin": read.flag,
    "hedge_without_margin": read.flag,
    "margin_call_level": read.amount,
    "margin_call_reset": read.amount,
    "stop_out_level": read.amount,
    "stop_out_inclusive": read.flag,
    "stop_out_first": read.flag,
    "negative_balance": choice("compensate", "advance", "debt"),
    "max_leverage": or_none(whole(1)),
    "leverage_tiers": or_none(read.tiers),
    "volume_tiers": or_none(read.tiers),
    "max_orders": or_none(whole()),
    "max_total_volume": or_none(read.amount),
    "max_requests_per_minute": or_none(whole()),
    "rollover": read.time_of_day,
    "swap_free_days": or_none(whole()),
    "claim_days": whole(0, 10_000),
    "claim_unexecuted": read.flag,
    "void_within_seconds": or_none(read.seconds),
    "reinstate_minutes": whole(),
    "late_remedy": choice("best_price", "incident_price"),
    "spike_profit_kept": read.amount,
}

GROUP_KEYS: dict[str, Reader[Any]] = {
    "rulebook": read.text,
    "currency": read.currency,
    "leverage": whole(1),
    **RULEBOOK_KEYS,
}


def read_keys(keys: Keys, readers: Mapping[str, Reader[Any]], path: str = "") -> dict[str, Any]:
    """The values of the keys that are set. An error names the key after `path`."""
    values = {}
    for key, value in keys.items():
        if key not in readers:
            raise BadInput(f"{path}{key}: unknown key{nearest(key, readers)}")
        if value is not None:
            try:
                values[key] = readers[key](value)
            except BadInput as error:
                raise BadInput(f"{path}{key}: {error}") from None
    return values


def nearest(name: str, known: Mapping[str, Any]) -> str:
    """The end of a message about an unknown name."""
    matches = get_close_matches(name[:64].lower(), known, n=1, cutoff=0)
    return f"; the nearest known one is {matches[0]}" if matches else ""


def known_in(rules: Rules, readers: Mapping[str, Reader[Any]]) -> dict[str, Reader[Any]]:
    return {key: reader for key, reader in readers.items() if key not in rules.unknown_keys}


def check_symbol_keys(keys: Keys) -> None:
    read_keys(keys, SYMBOL_KEYS)


def check_group_keys(keys: Keys) -> None:
    read_keys(keys, GROUP_KEYS)
