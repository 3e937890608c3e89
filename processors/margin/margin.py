"""The margin that an account holds: MARGIN-HEDGED over its symbols, and what its orders add."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from processors.book.accounts import Account, Holding
from processors.book.desk import Desk
from processors.book.money import Pricing
from processors.book.tallies import Resting, Shape
from processors.margin.formula import account_leverage, margin_share, part_margin
from processors.margin.forts import Lots, forts_margin, forts_parts, gross_margin
from processors.margin.pending import has_orders_at_market, pending_margin, resting_orders, shape_margin
from schemas.state import Order


class Floating(NamedTuple):
    """A part of the margin that moves with prices."""

    pricing: Pricing
    amount: int
    roundings: int = 2


def account_margin(desk: Desk, account: Account) -> int:
    return margin_of(desk, account, account.tier_leverage, account.holdings)


def margin_of(
    desk: Desk,
    account: Account,
    tier: int | None,
    holdings: Mapping[str, Holding],
    order: Order | None = None,
    rests: bool = False,
) -> int:
    """With that tier's leverage and those holdings; without the order that has `order`'s ticket, unless it `rests`."""
    leverage, total = account_leverage(account, tier), 0
    for holding in holdings.values():
        if holding.margin_leverage != leverage:
            holding.margin = _hedged_margin(account, holding, leverage)
            holding.margin_leverage = leverage if account.group.margin_price == "open" else 0
        total += holding.margin
    if not account.group.pending_margin and not desk.settings.has_forts:
        return total
    resting, extra = resting_orders(desk, account), {}
    if order is not None:
        own = resting.get(order.symbol) or Resting(desk.pricing(order.symbol, account))
        old = own.by_ticket.get(order.ticket)
        resting = resting | {order.symbol: own}
        extra[order.symbol] = ([] if old is None else [(old, -1)]) + ([(own.shape_of(order), 1)] if rests else [])
    for symbol, orders in resting.items() if account.group.pending_margin else ():
        if not orders.pricing.spec.is_forts:
            total += pending_margin(account, orders, leverage)
            for shape, times in extra.get(symbol, ()):
                total += times * shape_margin(account, orders.pricing, shape, leverage)
    return total + sum(forts_margin(*each) for each in _forts(desk, account, holdings, resting, extra))


def order_margin(desk: Desk, account: Account, order: Order) -> int:
    """What ending the order would release."""
    pricing = desk.pricing(order.symbol, account)
    if pricing.spec.is_forts:
        return account_margin(desk, account) - margin_of(desk, account, account.tier_leverage, account.holdings, order)
    if not account.group.pending_margin:
        return 0
    shape = order.sign, order.volume - order.filled, account.expected_price(pricing.market, order)
    return shape_margin(account, pricing, shape, account_leverage(account, account.tier_leverage))


def floating_margin(desk: Desk, account: Account) -> list[Floating]:
    """Call `account_margin` first."""
    group, parts = account.group, []
    if group.margin_price == "current":
        parts += [Floating(holding.pricing, holding.margin) for holding in account.holdings.values()]
    if group.pending_margin or desk.settings.has_forts:
        resting, leverage = resting_orders(desk, account), account_leverage(account, account.tier_leverage)
        for orders in resting.values() if group.pending_margin else ():
            if not orders.pricing.spec.is_forts and (orders.pricing.margin_route or has_orders_at_market(orders)):
                parts.append(Floating(orders.pricing, pending_margin(account, orders, leverage), len(orders.by_ticket)))
        for pricing, lots in _forts(desk, account, account.holdings, resting, {}):
            parts.append(Floating(pricing, gross_margin(pricing.spec, lots)))
    return parts


def _forts(
    desk: Desk,
    account: Account,
    holdings: Mapping[str, Holding],
    resting: dict[str, Resting],
    extra: dict[str, list[tuple[Shape, int]]],
) -> Iterator[tuple[Pricing, list[Lots]]]:
    for symbol in {*holdings, *resting} if desk.settings.has_forts else ():
        if desk.markets[symbol].spec.is_forts:
            parts = forts_parts(account, holdings.get(symbol), resting.get(symbol), extra.get(symbol, ()))
            yield desk.pricing(symbol, account), parts


def _hedged_margin(account: Account, holding: Holding, leverage: int) -> int:
    pricing = holding.pricing
    if pricing.spec.is_forts:
        return 0
    formula, longs, shorts = pricing.spec.margin, holding.long_lots, holding.short_lots
    long_cost, long_rates, short_cost, short_rates = account.margin_totals(holding)
    margin, share = 0, margin_share(pricing.spec, leverage, longs + shorts)
    if longs > shorts:
        margin = part_margin(pricing, formula.long, longs - shorts, long_cost, long_rates, longs, share)
    elif shorts > longs:
        margin = part_margin(pricing, formula.short, shorts - longs, short_cost, short_rates, shorts, share)
    if longs and shorts:
        cost, rates = long_cost + short_cost, long_rates + short_rates
        margin += part_margin(pricing, formula.covered, min(longs, shorts), cost, rates, longs + shorts, share)
    return margin
