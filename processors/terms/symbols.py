"""A symbol's settings, and the factors that its calculation mode gives to profit and margin."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from fractions import Fraction
from math import lcm

from processors.terms.calendar import Calendar, Holiday
from processors.terms.epochs import Rules
from processors.terms.keys import SYMBOL_KEYS, known_in
from processors.terms.problems import Problems
from processors.terms.sections import nearest_name, read_keys
from processors.terms.values import Tiers
from schemas.fields import Keys
from schemas.numbers import ONE
from schemas.times import NEVER_US, parse_time

Ratio = tuple[int, int]  # numerator and denominator; a Fraction is too slow for the dealing path

REQUIRED_KEYS = ("quote", "digits", "contract_size")

_SATURDAY = 5
_IN_TICKS = ("futures", "exchange_futures", "exchange_forts", "exchange_option", "exchange_margin_option")
_ALWAYS_FIXED = ("futures", "exchange_futures", "exchange_margin_option")
_ON_LAST = ("exchange_stocks", "exchange_bonds", "exchange_futures", "exchange_forts")


@dataclass(frozen=True, slots=True)
class MarginFormula:
    """MARGIN-MODE as margin currency a lot, before price and leverage."""

    by_price: bool
    by_leverage: bool
    long: Ratio
    short: Ratio
    covered: Ratio
    opening_extra: Mapping[int, Ratio]  # by sign: what it needs in order to open, beyond what it then holds


@dataclass(slots=True, kw_only=True)
class SymbolSpec:
    """Never changed once built. Numbers are in billionths, levels in points and times in microseconds."""

    name: str
    calendar: Calendar
    quote: str
    digits: int
    contract_size: int
    base: str = ""
    calc_mode: str = "forex"
    tick_size: int = 0
    tick_value: int = 0
    face_value: int = 100 * ONE
    min_volume: int = ONE // 100
    max_volume: int = 100 * ONE
    volume_step: int = ONE // 100
    execution: str | None = None
    trade_mode: str = "full"
    stops_level: int = 0
    gap_level: int = 0
    freeze_level: int = 0
    order_lifetime: str | None = None
    fixed_spread: int | None = None
    spike_points: int | None = None
    spike_confirmations: int = 2
    close_only_from: int = NEVER_US
    close_only_minutes: int | None = None
    expires: int = NEVER_US
    commission: int = 0
    commission_percent: int = 0
    swap_mode: str = "points"
    swap_long: int = 0
    swap_short: int = 0
    triple_day: int | None = 2
    margin_currency: str = ""
    initial_margin: int | None = None
    initial_margin_sell: int | None = None
    maintenance_margin: int | None = None
    settlement_price: int | None = None
    hedged_margin: int | None = None
    margin_rate_buy: int = ONE
    margin_rate_sell: int = ONE
    max_leverage: int | None = None
    asset_class: str | None = None
    offered: bool = True
    max_quote_lag: int | None = None
    markup_bid: int = 0
    markup_ask: int = 0
    dealer_above: int | None = None
    commission_min: int = 0
    commission_currency: str | None = None
    commission_on: str = "both"
    swap_days: tuple[int, ...] | None = None
    swap_year_days: int = 360
    leverage_brackets: Tiers | None = None
    maintenance_rate_buy: int | None = None
    maintenance_rate_sell: int | None = None
    grid: int = 0  # ORDER-GRID's step, where that is more than a point

    point: int = field(init=False)
    is_forex: bool = field(init=False)
    is_forts: bool = field(init=False)
    fires_on_last: bool = field(init=False)
    contract: Ratio = field(init=False)  # quote currency a lot for a price move of 1
    margin: MarginFormula = field(init=False)

    def __post_init__(self) -> None:
        self.point = ONE // 10**self.digits
        self.is_forex = self.calc_mode == "forex"
        self.is_forts = self.calc_mode == "exchange_forts"
        self.fires_on_last = self.calc_mode in _ON_LAST
        self.margin_currency = self.margin_currency or (self.base if self.is_forex else self.quote)
        size = Fraction(self.contract_size, ONE)
        per_tick = Fraction(self.tick_value, self.tick_size or self.point)
        face = Fraction(self.face_value, 100 * ONE) if self.calc_mode == "exchange_bonds" else Fraction(1)
        self.contract = (per_tick if per_tick and self.calc_mode in _IN_TICKS else size * face).as_integer_ratio()
        self.margin = self._margin_formula(per_tick if per_tick and self.calc_mode == "cfd_index" else face)

    def _margin_formula(self, per_unit: Fraction) -> MarginFormula:
        initial = self.initial_margin or 0
        fixed = initial > 0 or self.calc_mode in _ALWAYS_FIXED
        size = (self.maintenance_margin or initial) if fixed else self.contract_size
        covered_size = size if self.hedged_margin is None else self.hedged_margin
        scale = Fraction(1 if fixed else per_unit, ONE * ONE)
        rates = {1: self.margin_rate_buy, -1: self.margin_rate_sell}
        held_rates = {1: self.maintenance_rate_buy, -1: self.maintenance_rate_sell}
        held = {sign: rates[sign] if rate is None else rate for sign, rate in held_rates.items()}

        def opening_extra(sign: int) -> Ratio:
            to_open = initial if fixed else size
            extra = (to_open - size) * ONE if held_rates[sign] is None else to_open * rates[sign] - size * held[sign]
            return (scale * (0 if self.is_forts else max(extra, 0))).as_integer_ratio()

        return MarginFormula(
            by_price=not fixed and not self.is_forex,
            by_leverage=self.calc_mode in ("forex", "cfd_leverage"),
            long=(scale * size * held[1]).as_integer_ratio(),
            short=(scale * size * held[-1]).as_integer_ratio(),
            covered=(scale * covered_size * (held[1] + held[-1]) / 2).as_integer_ratio(),
            opening_extra={sign: opening_extra(sign) for sign in rates},
        )

    def marked_up(self, price: int, sign: int, own_markup: int) -> int:
        """QUOTE-SPREAD and ORDER-GRID: the feed's ask (1) or bid (-1), as an account with that markup sees it."""
        points = self.markup_ask + own_markup if sign > 0 else self.markup_bid
        if not points:
            return price
        step = self.grid or self.point
        return max(-sign * (-(sign * price + points * self.point) // step) * step, step)

    def feed_level(self, level: int, sign: int, direction: int, own_markup: int) -> int:
        """The feed's price that brings the marked-up one to the level, as it rises (1) or falls (-1)."""
        points = self.markup_ask + own_markup if sign > 0 else self.markup_bid
        if not points:
            return level
        step = self.grid or self.point
        if direction > 0 and level <= step:
            return 0  # a marked-up bid stops at one step
        outwards = (sign * level - 1) // step * step + 1 if direction == sign else sign * level // step * step
        return sign * (outwards - points * self.point)

    def swap_days_of(self, weekday: int) -> int:
        """MONEY-SWAP: the days that the end of that weekday charges."""
        if self.swap_days is not None:
            return self.swap_days[weekday]
        return 3 if weekday == self.triple_day else int(weekday < _SATURDAY)

    def fixed_terms(self) -> dict[str, object]:
        """What open positions were priced by, and so can never change."""
        return {
            "digits": self.digits,
            "contract_size": self.contract_size,
            "base": self.base,
            "quote": self.quote,
            "calc_mode": self.is_forex,
            "margin_currency": self.margin_currency,
            "calc_mode, tick_value, tick_size or face_value": self.contract,
        }


def build_symbol(
    name: str, keys: Keys, server_zone: tzinfo, calendars: Mapping[str, tuple[Holiday, ...]], rules: Rules
) -> SymbolSpec:
    path, problems = f"symbols.{name}.", Problems()
    with problems.noting():
        values = read_keys(keys, known_in(rules, SYMBOL_KEYS), path)
    problems += (f"{path}{key} is missing" for key in REQUIRED_KEYS if keys.get(key) is None)
    problems.raise_any()
    if values.get("calc_mode", "forex") == "forex" and values.get("base", values["quote"]) == values["quote"]:
        problems.append(f"{path}base: a forex symbol needs one other than its quote currency; or give a calc_mode")
    for key in ("close_only_from", "expires"):
        if moment := values.pop(key, None):
            with problems.noting():
                values[key] = parse_time(moment, server_zone)
    if (shared := values.pop("calendar", None)) is not None and shared not in calendars:
        problems.append(f"{path}calendar: there is no [calendars.{shared}]{nearest_name(shared, calendars)}")
    calendar = Calendar(
        values.pop("timezone", server_zone),
        values.pop("sessions", ()),
        values.pop("holidays", ()) + calendars.get(shared, ()),
        values.pop("no_trade", ()),
    )
    spec = SymbolSpec(name=name, calendar=calendar, **values)
    if rules.tick_grid and spec.tick_size and spec.point % spec.tick_size:
        spec.grid = lcm(spec.tick_size, spec.point)
    if spec.min_volume > spec.max_volume:
        problems.append(f"{path}min_volume is above max_volume")
    problems.raise_any()
    return spec
