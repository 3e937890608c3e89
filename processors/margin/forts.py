"""MARGIN-MODE for `exchange_forts`: the larger of what the buy side and the sell side would need."""

from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

from processors.book.accounts import Account, Holding
from processors.book.money import RATE_ONE, Pricing
from processors.book.tallies import Resting, Shape
from processors.terms.symbols import SymbolSpec
from schemas.numbers import ONE, average_price


class Lots(NamedTuple):
    sign: int
    lots: int
    cost: int  # lots x price
    rate: Fraction
    is_order: bool


def forts_parts(
    account: Account, holding: Holding | None, resting: Resting | None, extra: Iterable[tuple[Shape, int]] = ()
) -> list[Lots]:
    """A symbol's position and its orders, with each of `extra` counted so many times more."""
    parts = []
    if holding is not None:
        long_cost, long_rates, short_cost, short_rates = account.margin_totals(holding)
        sides = ((1, holding.long_lots, long_cost, long_rates), (-1, holding.short_lots, short_cost, short_rates))
        parts += [
            Lots(sign, lots, lots * average_price(cost, lots), Fraction(rates, lots * RATE_ONE), is_order=False)
            for sign, lots, cost, rates in sides
            if lots
        ]
    if resting is not None:
        pricing = resting.pricing
        for sign in (1, -1):
            at_market = resting.lots[sign, True]
            if lots := resting.lots[sign, False] + at_market:
                cost = resting.costs[sign] + at_market * pricing.price(sign, account.markup)
                parts.append(Lots(sign, lots, cost, _order_rate(pricing, sign), is_order=True))
        parts += [order_part(account, pricing, (sign, times * lots, price)) for (sign, lots, price), times in extra]
    return parts


def order_part(account: Account, pricing: Pricing, shape: Shape) -> Lots:
    sign, lots, price = shape
    cost = lots * (price or pricing.price(sign, account.markup))
    return Lots(sign, lots, cost, _order_rate(pricing, sign), is_order=True)


def forts_margin(pricing: Pricing, parts: list[Lots]) -> int:
    larger = max(side_margin(pricing.spec, 1, parts), side_margin(pricing.spec, -1, parts), Fraction(0))
    return pricing.rounded(larger.numerator, larger.denominator)


def side_margin(spec: SymbolSpec, sign: int, parts: list[Lots]) -> Fraction:
    total, (per_move, scale) = Fraction(0), spec.contract
    for part in parts:
        if part.sign == sign or not part.is_order:
            moves = sign * (part.cost - part.lots * spec.settlement_price) if spec.settlement_price else 0
            total += sign * part.sign * (part.lots * _initial(spec, sign) * scale + moves * per_move) * part.rate
    return total / (scale * ONE)


def gross_margin(spec: SymbolSpec, parts: list[Lots]) -> int:
    """All its terms added without their signs, which bounds how prices can move it."""
    initial, per_move = max(_initial(spec, 1), _initial(spec, -1)), Fraction(*spec.contract)
    settlement = spec.settlement_price or 0
    return sum(
        (part.lots * initial + (part.cost + part.lots * settlement) * per_move) * part.rate // ONE + 1 for part in parts
    )


def _order_rate(pricing: Pricing, sign: int) -> Fraction:
    """Such a symbol is no currency pair, so its rate does not depend on its own price."""
    return Fraction(pricing.margin_rate(sign, ONE), RATE_ONE)


def _initial(spec: SymbolSpec, sign: int) -> int:
    return (spec.initial_margin_sell if sign < 0 else None) or spec.initial_margin or 0
