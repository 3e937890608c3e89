"""MONEY-EQUITY: what an account is worth at current prices."""

from processors.book.accounts import Account
from processors.book.conversion import rate
from processors.book.money import Pricing
from processors.book.tallies import Profits, Tallies, valuing_prices
from schemas.numbers import ONE, divide
from schemas.state import Position


def floating_profit(account: Account, position: Position, pricing: Pricing) -> int:
    exit_price = pricing.price(-position.sign, account.markup)
    return pricing.profit(position.sign * (exit_price - position.price), position.volume, exit_price)


def exact_equity(account: Account) -> tuple[int, int]:
    """The equity, and the size of the profits and losses in it that depend on another symbol's rate."""
    equity, converted = account.balance + account.credit + account.accrued_swap, 0
    if account.tallies is not None and (tallied := account.tallies.profits) is not None:
        _revalue(account, tallied)
        for symbol, holding in account.holdings.items():
            equity += tallied[symbol].total
            converted += tallied[symbol].size if holding.pricing.route and not holding.pricing.by_own_price else 0
        return equity, converted
    holdings, markup = account.holdings, account.markup
    for position in account.positions.values():
        pricing, sign = holdings[position.symbol].pricing, position.sign
        exit_price = pricing.price(-sign, markup)
        profit = pricing.profit(sign * (exit_price - position.price), position.volume, exit_price)
        equity += profit
        if pricing.route and not pricing.by_own_price:
            converted += abs(profit) + pricing.minor
    return equity, converted


def equity_range(account: Account, tally: bool) -> tuple[int, int, int]:
    """The least and the most that the equity can be, and the most that `exact_equity`'s second figure can.

    Its cost ignores the count of positions. With `tally` the account keeps running sums, and the range is narrower.
    """
    tallied = _tallied(account) if tally else None
    rounding = len(account.positions) * account.group.minor // 2 + 4 * len(account.holdings)
    equity, doubt, converted = account.balance + account.credit + account.accrued_swap, 0, 0
    for symbol, holding in account.holdings.items():
        pricing = holding.pricing
        bid, ask = pricing.price(-1, account.markup), pricing.price(1, account.markup)
        per_lot, scale = pricing.contract
        longs, shorts = holding.long_lots * bid - holding.long_cost, holding.short_cost - holding.short_lots * ask
        if pricing.by_own_price:
            equity += longs * per_lot // (scale * bid) + shorts * per_lot // (scale * ask)
        elif not pricing.route:
            equity += (longs + shorts) * per_lot // (scale * ONE)
        else:
            # Losses convert at the higher side, and totals cannot tell how much of the net result they are.
            if tallied is None:
                losses = holding.long_cost + holding.short_lots * ask
            else:
                losses = holding.long_lots * max(tallied[symbol].highest_long - bid, 0)
                losses += holding.short_lots * max(ask - tallied[symbol].lowest_short, 0)
            (low, low_scale), (high, high_scale) = rate(pricing.route, high=False), rate(pricing.route, high=True)
            scale *= ONE
            equity += (longs + shorts) * per_lot * low // (scale * low_scale)
            doubt += losses * per_lot * (high * low_scale - low * high_scale) // (scale * low_scale * high_scale)
            converted += (longs + shorts + 2 * losses) * per_lot * high // (scale * high_scale) + 1
    return equity - doubt - rounding, equity + rounding, converted and converted + 4 * rounding


def _tallied(account: Account) -> dict[str, Profits]:
    tallies = account.tallies = account.tallies or Tallies()
    if tallies.profits is None:
        tallies.profits = {symbol: Profits() for symbol in account.holdings}
        for each in account.positions.values():
            tallies.profits[each.symbol].count(each, account.holdings[each.symbol].pricing, account.markup, 1)
    return tallies.profits


def _revalue(account: Account, tallied: dict[str, Profits]) -> None:
    stale = {}
    for symbol, holding in account.holdings.items():
        profits, prices = tallied[symbol], valuing_prices(holding.pricing, account.markup)
        if profits.prices != prices:
            profits.prices, profits.total, profits.size = prices, 0, 0
            stale[symbol] = holding.pricing
    for position in account.positions.values() if stale else ():
        if pricing := stale.get(position.symbol):
            profit, profits = floating_profit(account, position, pricing), tallied[position.symbol]
            profits.total += profit
            profits.size += abs(profit) + pricing.minor


def margin_level(equity: int, margin: int) -> int | None:
    """In percent, to two decimals."""
    return divide(equity * 10_000, margin) * (ONE // 100) if margin else None
