"""The keys of symbols, groups and rulebooks, and how each is read."""

from collections.abc import Mapping
from typing import Any

from processors.terms import values as read
from processors.terms.calendar import Holiday
from processors.terms.epochs import CURRENT, Rules
from processors.terms.problems import Problems
from processors.terms.sections import Section, Values
from processors.terms.sections import nearest as nearest
from processors.terms.sections import read_keys as read_keys
from processors.terms.values import Reader, choice, or_none, whole
from schemas.fields import Keys
from schemas.numbers import MAX_DIGITS
from schemas.times import parse_iana_zone, parse_zone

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

_SYMBOL: dict[str, Reader[Any]] = {
    "base": read.currency,
    "quote": read.currency,
    "digits": whole(0, MAX_DIGITS),
    "contract_size": read.positive,
    "calc_mode": choice(*CALC_MODES),
    "tick_size": read.positive,
    "tick_value": read.positive,
    "face_value": read.positive,
    "asset_class": or_none(read.name),
    "margin_currency": read.currency,
    "settlement_price": or_none(read.amount),
    "fixed_spread": or_none(whole()),
    "spike_points": or_none(whole()),
    "spike_confirmations": whole(),
    "max_quote_lag": or_none(read.seconds),
    "timezone": lambda value: parse_zone(read.text(value)),
    "sessions": read.spans,
    "holidays": read.each(read.holiday),
    "calendar": or_none(read.name),
    "no_trade": read.spans,
    "close_only_from": or_none(read.moment),
    "close_only_minutes": or_none(whole()),
    "expires": or_none(read.moment),
}

# TERMS-GROUP: the keys of a symbol that a group or a rulebook may set for its own accounts.
_TERMS: dict[str, Reader[Any]] = {
    "offered": read.flag,
    "trade_mode": choice("full", "long_only", "short_only", "close_only", "halted"),
    "execution": or_none(_execution),
    "dealer_above": or_none(read.amount),
    "min_volume": read.positive,
    "max_volume": read.positive,
    "volume_step": read.positive,
    "stops_level": whole(),
    "gap_level": whole(),
    "freeze_level": whole(),
    "order_lifetime": or_none(_lifetime),
    "markup_bid": whole(),
    "markup_ask": whole(),
    "commission": read.amount,
    "commission_percent": read.amount,
    "commission_min": read.amount,
    "commission_currency": or_none(read.currency),
    "commission_on": choice("both", "entry", "exit"),
    "swap_mode": choice("points", "money", "money_base", "percent", "percent_open"),
    "swap_long": read.signed,
    "swap_short": read.signed,
    "triple_day": or_none(read.weekday),
    "swap_days": or_none(read.week_of_days),
    "swap_year_days": whole(1, 366),
    "initial_margin": or_none(read.amount),
    "initial_margin_sell": or_none(read.amount),
    "maintenance_margin": or_none(read.amount),
    "hedged_margin": or_none(read.amount),
    "margin_rate_buy": read.amount,
    "margin_rate_sell": read.amount,
    "maintenance_rate_buy": or_none(read.amount),
    "maintenance_rate_sell": or_none(read.amount),
    "leverage_brackets": or_none(read.tiers),
    "max_leverage": or_none(whole(1)),
}

_RULEBOOK: dict[str, Reader[Any]] = {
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
    "dealer_max_percent": or_none(read.amount),
    "phone_dealing": read.flag,
    "robot_stops": read.flag,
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
    "tiers_currency": or_none(read.currency),
    "volume_tiers": or_none(read.tiers),
    "max_orders": or_none(whole()),
    "max_total_volume": or_none(read.amount),
    "max_requests_per_minute": or_none(whole()),
    "rollover": read.time_of_day,
    "swap_free": read.flag,
    "swap_free_days": or_none(whole()),
    "claim_days": whole(0, 10_000),
    "dealer_claim_days": or_none(whole(0, 10_000)),
    "claim_unexecuted": read.flag,
    "void_within_seconds": or_none(read.seconds),
    "reinstate_minutes": whole(),
    "late_remedy": choice("best_price", "incident_price"),
    "spike_profit_kept": read.amount,
}

_GROUP: dict[str, Reader[Any]] = {"rulebook": read.text, "currency": read.currency, "leverage": whole(1)}

_IN_A_GROUP = "a group's key, which goes under [groups.NAME]"
_IN_A_SYMBOL = "the same for every group, and goes under [symbols.NAME]"

SYMBOL_KEYS = Section(_SYMBOL | _TERMS, (_GROUP | _RULEBOOK, _IN_A_GROUP))
TERMS_KEYS = Section(_TERMS, (_SYMBOL, _IN_A_SYMBOL), (_GROUP | _RULEBOOK, _IN_A_GROUP))
RULEBOOK_KEYS = Section(
    _RULEBOOK,
    (_GROUP, _IN_A_GROUP),
    (_TERMS, "a symbol's key, which goes under [symbols.all] or another such table of the rulebook"),
    (_SYMBOL, _IN_A_SYMBOL),
)
GROUP_KEYS = Section(
    _GROUP | _RULEBOOK,
    (_TERMS, "a symbol's key, which goes under [groups.NAME.symbols.all] or [symbols.NAME]"),
    (_SYMBOL, _IN_A_SYMBOL),
)
CURRENCY_KEYS = Section({"digits": whole(0, MAX_DIGITS), "unit_of": read.currency, "per": whole(1)})
CALENDAR_KEYS = Section({"holidays": _SYMBOL["holidays"]}, (_SYMBOL | _TERMS, "a symbol's key"))
BROKER_KEYS = Section({"name": read.text, "legal": read.text})

_FIRST_VALUES: dict[str, Reader[Any]] = {
    "trade_mode": choice("full", "close_only", "halted"),
    "swap_mode": choice("points", "money", "percent"),
    "timezone": lambda value: parse_iana_zone(read.text(value)),
    "holidays": read.each(lambda value: Holiday(read.day(value))),
}


def known_in(rules: Rules, section: Section) -> Mapping[str, Reader[Any]]:
    if not rules.first_values:
        return section
    return {key: _FIRST_VALUES.get(key, reader) for key, reader in section.items() if key not in rules.unknown_keys}


def split_tables(keys: Keys) -> tuple[Keys, dict[str, Keys]]:
    """A group's or a rulebook's own keys, and by NAME those that it spells `symbols.NAME.KEY`."""
    own: Keys = {}
    tables: dict[str, Keys] = {}
    for path, value in keys.items():
        name, _, key = path.removeprefix("symbols.").rpartition(".")
        if name and path.startswith("symbols."):
            tables.setdefault(name, {})[key] = value
        else:
            own[path] = value
    return own, tables


def read_with_tables(keys: Keys, section: Section, rules: Rules, path: str = "") -> tuple[Values, dict[str, Values]]:
    own, tables = (keys, {}) if rules.first_values else split_tables(keys)
    problems, values, read_tables = Problems(), {}, {}
    with problems.noting():
        values = read_keys(own, known_in(rules, section), path)
    for name, table in tables.items():
        with problems.noting():
            read_tables[name] = read_keys(table, TERMS_KEYS, f"{path}symbols.{name}.")
    problems.raise_any()
    return values, read_tables


def check_symbol_keys(keys: Keys) -> None:
    read_keys(keys, SYMBOL_KEYS)


def check_group_keys(keys: Keys) -> None:
    read_with_tables(keys, GROUP_KEYS, CURRENT)
