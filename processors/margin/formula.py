"""MARGIN-MODE and MARGIN-LEVERAGE: the margin of some lots of one symbol."""

from fractions import Fraction

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.money import RATE_ONE, Pricing
from processors.terms.symbols import Ratio, SymbolSpec
from processors.terms.values import Tiers
from schemas.numbers import ONE, average_price


def account_leverage(account: Account, tier: int | None) -> int:
    """Before the symbol's own cap and brackets."""
    group = account.group
    leverage = account.own_leverage or group.leverage
    if group.max_leverage is not None and group.max_leverage < leverage:
        leverage = group.max_leverage
    if (
        tier is not None
        and tier < leverage
        and not account.tier_exempt
        and (group.leverage_tiers or group.volume_tiers)
    ):
        leverage = tier
    return leverage


def tier_leverage(desk: Desk, account: Account, added_lots: int) -> int | None:
    """What the tiers give for the account's balance, and for its open lots with these added."""
    group, found = account.group, []
    if group.leverage_tiers:
        numerator, denominator = (group.tiers_currency and desk.rate(group.currency, group.tiers_currency)) or (1, 1)
        found.append(_tier(group.leverage_tiers, -(-account.balance * numerator // denominator)))
    if group.volume_tiers:
        found.append(_tier(group.volume_tiers, account.open_lots() + added_lots))
    return min(found) if found else None


def margin_share(spec: SymbolSpec, leverage: int, gross_lots: int) -> Ratio:
    """One over the symbol's leverage, for an account that has so many lots of it open."""
    if not spec.margin.by_leverage:
        return 1, 1
    if spec.max_leverage is not None and spec.max_leverage < leverage:
        leverage = spec.max_leverage
    if spec.leverage_brackets is None:
        return 1, leverage
    charged, below = Fraction(0), 0
    for bound, of_slice in (*spec.leverage_brackets, (gross_lots, spec.leverage_brackets[-1][1])):
        if (top := min(bound, gross_lots)) > below:
            charged += Fraction(top - below, min(of_slice, leverage))
            below = top
    return (charged / gross_lots).as_integer_ratio()


def part_margin(pricing: Pricing, per_lot: Ratio, lots: int, cost: int, rates: int, weight: int, share: Ratio) -> int:
    """The margin of `lots` at the price and rate that `cost` and `rates` average to over `weight` lots."""
    amount, scale = per_lot[0] * lots * rates * share[0], per_lot[1] * weight * RATE_ONE * share[1]
    if pricing.spec.margin.by_price:
        amount *= average_price(cost, weight)
        scale *= ONE
    return pricing.rounded(amount, scale)


def opening_extra(pricing: Pricing, sign: int, lots: int, price: int, leverage: int, gross_lots: int) -> int:
    """MARGIN-CHECK: what new lots need beyond the margin that they will hold."""
    extra = pricing.spec.margin.opening_extra[sign]
    if not extra[0]:
        return 0
    share = margin_share(pricing.spec, leverage, gross_lots)
    return part_margin(pricing, extra, lots, lots * price, lots * pricing.margin_rate(sign, price), lots, share)


def _tier(tiers: Tiers, value: int) -> int:
    return next((leverage for bound, leverage in tiers if value <= bound), tiers[-1][1])
