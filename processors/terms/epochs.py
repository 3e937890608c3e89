"""The versions of the rules, and each difference between them by name.

A journal says which version decided each input, and every release deals an earlier epoch by that epoch's rules. Where a
journaled key can carry a change, its absence means the old behaviour, and only the key itself is listed here.
"""

from dataclasses import dataclass, replace

from schemas.errors import BadInput


@dataclass(frozen=True, slots=True, kw_only=True)
class Rules:
    version: int
    unknown_keys: frozenset[str]  # keys that came later: a change that names one is refused, as it was then
    first_values: bool  # a key takes only the values that it took in version 1, and a hint names only its own section
    true_remedies: bool  # a remedy may leave any state that a true history has, and its clawback is never compensated
    tick_grid: bool  # ORDER-GRID
    early_rollover_ends_day_before: bool  # MONEY-SWAP
    priced_return_is_ioc: bool  # FILL-DEPTH
    free_hedge_when_netting: bool  # MARGIN-CHECK took a netting reversal for a hedge
    archives_only_idle: bool  # DESK-ARCHIVE
    guards_dealers_price: bool  # DESK-PRICE holds even under a rulebook that lacks its key
    answers_every_change: bool  # set_symbol and set_group always log something, and a misspelt name gets a hint


_KEYS_OF_THE_SECOND = (
    "asset_class offered calendar max_quote_lag markup_bid markup_ask dealer_above "
    "commission_min commission_currency commission_on swap_days swap_year_days "
    "leverage_brackets maintenance_rate_buy maintenance_rate_sell "
    "margin_call_reset tiers_currency swap_free dealer_max_percent phone_dealing robot_stops dealer_claim_days"
)

_SECOND = Rules(
    version=2,
    unknown_keys=frozenset(),
    first_values=False,
    true_remedies=True,
    tick_grid=True,
    early_rollover_ends_day_before=True,
    priced_return_is_ioc=True,
    free_hedge_when_netting=False,
    archives_only_idle=True,
    guards_dealers_price=True,
    answers_every_change=True,
)
_FIRST = Rules(
    version=1,
    unknown_keys=frozenset(_KEYS_OF_THE_SECOND.split()),
    first_values=True,
    true_remedies=False,
    tick_grid=False,
    early_rollover_ends_day_before=False,
    priced_return_is_ioc=False,
    free_hedge_when_netting=True,
    archives_only_idle=False,
    guards_dealers_price=False,
    answers_every_change=False,
)

CURRENT = _SECOND
RULES_VERSION = CURRENT.version
BEFORE_ANY_EPOCH = replace(_FIRST, version=0)

_BY_VERSION = {each.version: each for each in (BEFORE_ANY_EPOCH, _FIRST, _SECOND)}


def rules_of(version: int) -> Rules:
    if version not in _BY_VERSION:
        raise BadInput(
            f"the journal has an epoch of rules version {version}, and this release knows 1 to {RULES_VERSION}: "
            "upgrade dealstream"
        )
    return _BY_VERSION[version]
