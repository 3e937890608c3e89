"""The margin that pending orders hold under `pending_margin`: each, what it would need alone."""

from processors.book.accounts import Account
from processors.book.conversion import rate
from processors.book.desk import Desk
from processors.book.money import Pricing
from processors.book.tallies import Resting, Shape, Tallies
from processors.margin.formula import margin_share, part_margin


def orders_hold_margin(desk: Desk, account: Account) -> bool:
    """False where none can, which spares the dealing path a look at each order."""
    return account.group.pending_margin or desk.settings.has_forts


def resting_orders(desk: Desk, account: Account) -> dict[str, Resting]:
    """By symbol. An account with many orders keeps this up to date."""
    if account.tallies is not None and account.tallies.resting is not None:
        return account.tallies.resting
    resting: dict[str, Resting] = {}
    kept = len(account.orders) > desk.index.untallied
    for order in account.orders.values():
        if kept or account.group.pending_margin or desk.markets[order.symbol].spec.is_forts:
            if order.symbol not in resting:
                resting[order.symbol] = Resting(desk.pricing(order.symbol, account))
            resting[order.symbol].put(order)
    if kept:
        account.tallies = account.tallies or Tallies()
        account.tallies.resting = resting
    return resting


def pending_margin(account: Account, resting: Resting, leverage: int) -> int:
    """Only what has changed is worked out again, unless a rate or the leverage has moved."""
    pricing = resting.pricing
    prices = (pricing.market.bid, pricing.market.ask) if has_orders_at_market(resting) else None
    terms = leverage, prices, rate(pricing.margin_route, False), rate(pricing.margin_route, True)
    if terms != resting.terms:
        resting.terms, resting.margin, resting.uncounted = terms, 0, list(resting.shapes.items())
    resting.margin += sum(times * shape_margin(account, pricing, shape, leverage) for shape, times in resting.uncounted)
    resting.uncounted = []
    return resting.margin


def has_orders_at_market(resting: Resting) -> bool:
    return bool(resting.lots[1, True] or resting.lots[-1, True])


def shape_margin(account: Account, pricing: Pricing, shape: Shape, leverage: int) -> int:
    sign, lots, price = shape
    spec, price = pricing.spec, price or pricing.price(sign, account.markup)
    per_lot, rates = spec.margin.long if sign > 0 else spec.margin.short, lots * pricing.margin_rate(sign, price)
    return part_margin(pricing, per_lot, lots, lots * price, rates, lots, margin_share(spec, leverage, lots))
