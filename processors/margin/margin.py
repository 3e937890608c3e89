"""The margin that an account holds: MARGIN-MODE, MARGIN-HEDGED and MARGIN-LEVERAGE."""

from collections.abc import Collection

from processors.book.accounts import Account, Holding
from processors.book.desk import Desk
from processors.book.money import RATE_ONE, Pricing
from processors.margin.forts import forts_margins
from processors.terms.symbols import Ratio
from processors.terms.values import Tiers
from schemas.numbers import ONE, average_price
from schemas.state import Order


def account_margin(desk: Desk, account: Account) -> int:
    return margin_of(desk, account, account.tier_leverage, account.holdings.values(), account.orders.values())


def margin_of(
    desk: Desk, account: Account, tier: int | None, holdings: Collection[Holding], orders: Collection[Order]
) -> int:
    """The margin that the account would hold with that tier's leverage, those holdings and those orders."""
    leverage = account_leverage(account, tier)
    at_open_prices = account.group.margin_price == "open"
    total = 0
    for holding in holdings:
        if holding.margin_leverage != leverage:
            holding.margin = _hedged_margin(account, holding, leverage)
            holding.margin_leverage = leverage if at_open_prices else 0
        total += holding.margin
    if account.group.pending_margin:
        total += sum(_pending_margin(desk, account, order, leverage) for order in orders)
    if desk.settings.has_forts:
        total += sum(each.margin for each in forts_margins(desk, account, holdings, orders))
    return total


def orders_hold_margin(desk: Desk, account: Account) -> bool:
    """False where none can, which spares the dealing path a look at each order."""
    return account.group.pending_margin or desk.settings.has_forts


def order_margin(desk: Desk, account: Account, order: Order) -> int:
    """What ending the order would release."""
    if desk.markets[order.symbol].spec.is_forts:
        others = [other for other in account.orders.values() if other is not order]
        without = margin_of(desk, account, account.tier_leverage, account.holdings.values(), others)
        return account_margin(desk, account) - without
    if account.group.pending_margin:
        return _pending_margin(desk, account, order, account_leverage(account, account.tier_leverage))
    return 0


def opening_extra(account: Account, pricing: Pricing, tier: int | None, lots: int, margin_rate: int) -> int:
    """What new lots need beyond the maintenance margin that they will hold."""
    extra = pricing.market.spec.margin.opening_extra
    return (
        _part(pricing, extra, lots, ONE, lots * margin_rate, lots, account_leverage(account, tier)) if extra[0] else 0
    )


def account_leverage(account: Account, tier: int | None) -> int:
    """Before the symbol's own cap."""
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


def tier_leverage(account: Account, added_lots: int) -> int | None:
    """What the tiers give for the account's balance, and for its open lots with these added."""
    by_balance, by_lots = account.group.leverage_tiers, account.group.volume_tiers
    found = [_tier(by_balance, account.balance)] if by_balance else []
    if by_lots:
        found.append(_tier(by_lots, account.open_lots() + added_lots))
    return min(found) if found else None


def _tier(tiers: Tiers, value: int) -> int:
    return next((leverage for bound, leverage in tiers if value <= bound), tiers[-1][1])


def _hedged_margin(account: Account, holding: Holding, leverage: int) -> int:
    pricing = holding.pricing
    formula = pricing.market.spec.margin
    if pricing.market.spec.is_forts:
        return 0
    longs, shorts = holding.long_lots, holding.short_lots
    long_cost, long_rates, short_cost, short_rates = account.margin_totals(holding)
    margin = 0
    if longs > shorts:
        margin = _part(pricing, formula.long, longs - shorts, long_cost, long_rates, longs, leverage)
    elif shorts > longs:
        margin = _part(pricing, formula.short, shorts - longs, short_cost, short_rates, shorts, leverage)
    if longs and shorts:
        cost, rates = long_cost + short_cost, long_rates + short_rates
        margin += _part(pricing, formula.covered, min(longs, shorts), cost, rates, longs + shorts, leverage)
    return margin


def _pending_margin(desk: Desk, account: Account, order: Order, leverage: int) -> int:
    pricing = desk.pricing(order.symbol, account)
    spec = pricing.market.spec
    if spec.is_forts:
        return 0
    lots, price = order.volume - order.filled, account.expected_price(pricing.market, order)
    per_lot = spec.margin.long if order.sign > 0 else spec.margin.short
    return _part(pricing, per_lot, lots, lots * price, lots * pricing.margin_rate(order.sign, price), lots, leverage)


def _part(pricing: Pricing, per_lot: Ratio, lots: int, cost: int, rates: int, weight: int, leverage: int) -> int:
    """The margin of `lots` at the price and rate that `cost` and `rates` average to over `weight` lots."""
    spec = pricing.market.spec
    amount, scale = per_lot[0] * lots * rates, per_lot[1] * weight * RATE_ONE
    if spec.margin.by_price:
        amount *= average_price(cost, weight)
        scale *= ONE
    if spec.margin.by_leverage:
        scale *= min(leverage, spec.max_leverage or leverage)
    return pricing.rounded(amount, scale)


def floating_margin(desk: Desk, account: Account) -> list[tuple[Pricing, int]]:
    """Each part of the margin that moves with prices, and the amount that moves. Call `account_margin` first."""
    group, holdings, parts = account.group, account.holdings.values(), []
    if group.margin_price == "current":
        parts += [(holding.pricing, holding.margin) for holding in holdings]
    if group.pending_margin:
        leverage = account_leverage(account, account.tier_leverage)
        for order in account.orders.values():
            pricing = desk.pricing(order.symbol, account)
            if pricing.margin_route or order.at_market:
                parts.append((pricing, _pending_margin(desk, account, order, leverage)))
    if desk.settings.has_forts:
        parts += [
            (each.pricing, each.gross) for each in forts_margins(desk, account, holdings, account.orders.values())
        ]
    return parts
