"""A symbol's settings, and the factors that its calculation mode gives to profit and margin."""

from dataclasses import dataclass, field
from datetime import tzinfo
from fractions import Fraction

from processors.terms.calendar import Calendar
from processors.terms.keys import SYMBOL_KEYS, read_keys
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.numbers import ONE
from schemas.times import NEVER_US, parse_time

Ratio = tuple[int, int]  # numerator and denominator; a Fraction is too slow for the dealing path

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
    opening_extra: Ratio  # what a fixed margin needs beyond its maintenance in order to open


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
        return MarginFormula(
            by_price=not fixed and not self.is_forex,
            by_leverage=self.calc_mode in ("forex", "cfd_leverage"),
            long=(scale * size * self.margin_rate_buy).as_integer_ratio(),
            short=(scale * size * self.margin_rate_sell).as_integer_ratio(),
            covered=(scale * covered_size * (self.margin_rate_buy + self.margin_rate_sell) / 2).as_integer_ratio(),
            opening_extra=(max(initial - size, 0) if fixed and not self.is_forts else 0, ONE),
        )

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


def build_symbol(name: str, keys: Keys, server_zone: tzinfo) -> SymbolSpec:
    path = f"symbols.{name}."
    values = read_keys(keys, SYMBOL_KEYS, path)
    for key in ("quote", "digits", "contract_size"):
        if key not in values:
            raise BadInput(f"{path}{key} is missing")
    if values.get("calc_mode", "forex") == "forex" and values.get("base", values["quote"]) == values["quote"]:
        raise BadInput(f"{path}base: a forex symbol needs one other than its quote currency; or give a calc_mode")
    for key in ("close_only_from", "expires"):
        if moment := values.pop(key, None):
            values[key] = parse_time(moment, server_zone)
    calendar = Calendar(
        values.pop("timezone", server_zone),
        values.pop("sessions", ()),
        values.pop("holidays", ()),
        values.pop("no_trade", ()),
    )
    spec = SymbolSpec(name=name, calendar=calendar, **values)
    if spec.min_volume > spec.max_volume:
        raise BadInput(f"{path}min_volume is above max_volume")
    return spec
