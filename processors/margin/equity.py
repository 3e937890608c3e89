"""MONEY-EQUITY: what an account is worth at current prices."""

from processors.book.accounts import Account
from processors.book.conversion import rate
from processors.book.money import Pricing
from schemas.numbers import ONE, divide
from schemas.state import Position


def floating_profit(account: Account, position: Position, pricing: Pricing) -> int:
    exit_price = pricing.market.price(-position.sign, account.markup)
    return pricing.profit(position.sign * (exit_price - position.price), position.volume, exit_price)


def exact_equity(account: Account) -> tuple[int, int]:
    """The equity, and the size of the profits and losses in it that depend on another symbol's rate."""
    equity, converted = account.balance + account.credit + account.accrued_swap, 0
    for position in account.positions.values():
        pricing = account.holdings[position.symbol].pricing
        profit = floating_profit(account, position, pricing)
        equity += profit
        if pricing.route and not pricing.by_own_price:
            converted += abs(profit) + pricing.minor
    return equity, converted


def least_equity(account: Account) -> tuple[int, int]:
    """Bounds on the two figures of `exact_equity`, from below and from above, at a cost that ignores position count."""
    equity = account.balance + account.credit + account.accrued_swap - len(account.positions) * account.group.minor
    converted = 0
    for holding in account.holdings.values():
        pricing = holding.pricing
        market = pricing.market
        bid, ask = market.bid, market.price(1, account.markup)
        per_lot, scale = market.spec.contract
        longs, shorts = holding.long_lots * bid - holding.long_cost, holding.short_cost - holding.short_lots * ask
        if pricing.by_own_price:
            equity += longs * per_lot // (scale * bid) + shorts * per_lot // (scale * ask)
        elif not pricing.route:
            equity += (longs + shorts) * per_lot // (scale * ONE)
        else:
            # Gains and losses convert at different sides, and totals cannot tell them apart: take the most of both.
            losses = (holding.long_cost + holding.short_lots * ask) * per_lot // (scale * ONE) + 1
            gains = (holding.short_cost + holding.long_lots * bid) * per_lot // (scale * ONE)
            (low, low_scale), (high, high_scale) = rate(pricing.route, high=False), rate(pricing.route, high=True)
            equity += gains * low // low_scale + -losses * high // high_scale
            converted += (gains + 1 + losses) * high // high_scale + 1
    return equity, converted


def margin_level(equity: int, margin: int) -> int | None:
    """In percent, to two decimals."""
    return divide(equity * 10_000, margin) * (ONE // 100) if margin else None
