"""A group's settings: its rulebook with its own keys on top."""

from dataclasses import dataclass, field

from processors.terms.currencies import Currencies
from processors.terms.currencies import currency_decimals as currency_decimals
from processors.terms.epochs import Rules
from processors.terms.keys import GROUP_KEYS, RULEBOOK_KEYS, read_with_tables
from processors.terms.problems import Problems
from processors.terms.sections import Values, nearest
from processors.terms.values import Tiers
from schemas.errors import BadInput
from schemas.fields import Keys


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
    tiers_currency: str | None
    swap_free: bool
    dealer_max_percent: int | None
    phone_dealing: bool
    robot_stops: bool
    dealer_claim_days: int | None

    minor: int  # the smallest amount that can be booked
    rulebook_tables: dict[str, Values]  # TERMS-GROUP, by the name of a symbol or a class
    own_tables: dict[str, Values]

    netting: bool = field(init=False)

    def __post_init__(self) -> None:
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
_WHEN_ABSENT: Keys = {
    "margin_call_reset": "0",
    "tiers_currency": "none",
    "swap_free": "false",
    "phone_dealing": "true",
    "robot_stops": "true",
    "dealer_claim_days": "none",
}


def when_absent(rules: Rules) -> Keys:
    """A stored run may never be given a newer rulebook, yet a dealer's slip must not pay there."""
    return _WHEN_ABSENT | {"dealer_max_percent": "2" if rules.guards_dealers_price else "none"}


def build_group(name: str, keys: Keys, rulebooks: dict[str, Keys], currencies: Currencies, rules: Rules) -> GroupSpec:
    path, problems = f"groups.{name}.", Problems()
    with problems.noting():
        own, own_tables = read_with_tables(keys, GROUP_KEYS, rules, path)
    if isinstance(written := keys.get("rulebook"), str):
        with problems.noting():
            if (rulebook := written.strip()) not in rulebooks:
                raise BadInput(f"{path}rulebook: there is no rulebook {rulebook!r}{nearest(rulebook, rulebooks)}")
            inherited, tables = read_with_tables(rulebooks[rulebook], RULEBOOK_KEYS, rules, f"rulebook {rulebook}: ")
    problems += (f"{path}{key} is missing" for key in ("rulebook", "currency", "leverage") if keys.get(key) is None)
    problems.raise_any()
    values = {key: RULEBOOK_KEYS[key](text) for key, text in when_absent(rules).items()} | inherited | own
    for key in GROUP_KEYS:
        if key not in values:
            raise BadInput(f"{path}{key} is missing")
    return GroupSpec(
        name=name,
        minor=currencies.minor_unit(values["currency"]),
        rulebook_tables=tables,
        own_tables=own_tables,
        **{_WITH_UNITS.get(key, key): value for key, value in values.items()},
    )
