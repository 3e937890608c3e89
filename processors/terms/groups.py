"""A group's settings: its rulebook with its own keys on top."""

from dataclasses import dataclass, field

from processors.terms.epochs import Rules
from processors.terms.keys import GROUP_KEYS, RULEBOOK_KEYS, known_in, nearest, read_keys
from processors.terms.values import Tiers
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.numbers import ONE

# ISO 4217. Every other currency has two decimals.
_DECIMALS = {
    currency: decimals
    for decimals, currencies in {
        0: "BIF CLP DJF GNF ISK JPY KMF KRW PYG RWF UGX UYI VND VUV XAF XOF XPF",
        3: "BHD IQD JOD KWD LYD OMR TND",
        4: "CLF UYW",
    }.items()
    for currency in currencies.split()
}


def currency_decimals(currency: str) -> int:
    return _DECIMALS.get(currency, 2)


def minor_unit(currency: str) -> int:
    """The smallest amount that can be booked, in billionths."""
    return int(ONE // 10 ** currency_decimals(currency))


@dataclass(slots=True, kw_only=True)
class GroupSpec:
    """Never changed once built. Levels, lots and money are in billionths."""

    name: str
    rulebook: str
    currency: str
    leverage: int
    execution: str
    offer_us: int
    firm_offers: bool
    min_stops_level: int
    stop_fill: str
    limit_fill: str
    gap_always: bool
    cancel_gapped_limit: bool
    session_orders: str
    queue_timeout_us: int
    max_quote_age_us: int
    markup: int
    accounting: str
    margin_price: str
    pending_margin: bool
    hedge_without_margin: bool
    margin_call_level: int
    margin_call_reset: int
    stop_out_level: int
    stop_out_inclusive: bool
    stop_out_first: bool
    negative_balance: str
    max_leverage: int | None
    leverage_tiers: Tiers | None
    volume_tiers: Tiers | None
    max_orders: int | None
    max_total_volume: int | None
    max_requests_per_minute: int | None
    rollover_s: int
    swap_free_days: int | None
    claim_days: int
    claim_unexecuted: bool
    void_within_us: int | None
    reinstate_minutes: int
    late_remedy: str
    spike_profit_kept: int

    minor: int = field(init=False)
    netting: bool = field(init=False)

    def __post_init__(self) -> None:
        self.minor = minor_unit(self.currency)
        self.netting = self.accounting == "netting"

    def fixed_terms(self) -> dict[str, object]:
        """What its accounts are kept by, and so can never change."""
        return {"currency": self.currency, "accounting": self.accounting}


_WITH_UNITS = {
    "offer_seconds": "offer_us",
    "queue_timeout": "queue_timeout_us",
    "max_quote_age": "max_quote_age_us",
    "rollover": "rollover_s",
    "void_within_seconds": "void_within_us",
}


# What a rulebook that was journaled before a key existed means by lacking it.
_WHEN_ABSENT = {"margin_call_reset": 0}


def build_group(name: str, keys: Keys, rulebooks: dict[str, Keys], rules: Rules) -> GroupSpec:
    path = f"groups.{name}."
    values = read_keys(keys, known_in(rules, GROUP_KEYS), path)
    if (rulebook := values.get("rulebook")) is not None:
        if rulebook not in rulebooks:
            raise BadInput(f"{path}rulebook: there is no rulebook {rulebook!r}{nearest(rulebook, rulebooks)}")
        values = read_keys(rulebooks[rulebook], RULEBOOK_KEYS, f"rulebook {rulebook}: ") | values
    values = _WHEN_ABSENT | values
    for key in GROUP_KEYS:
        if key not in values:
            raise BadInput(f"{path}{key} is missing")
    return GroupSpec(name=name, **{_WITH_UNITS.get(key, key): value for key, value in values.items()})
