"""MARGIN-MODE for `exchange_forts`: the larger of what the buy side and the sell side would need."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from typing import NamedTuple

from processors.book.accounts import Account, Holding
from processors.book.desk import Desk
from processors.book.money import RATE_ONE, Pricing
from processors.terms.symbols import SymbolSpec
from schemas.numbers import ONE, average_price
from schemas.state import Order


class FortsMargin(NamedTuple):
    pricing: Pricing
    margin: int
    gross: int  # all its terms added without their signs, which bounds how prices can move it


class _Lots(NamedTuple):
    sign: int
    lots: int
    price: int
    rate: Fraction
    is_order: bool


def forts_margins(
    desk: Desk, account: Account, holdings: Iterable[Holding], orders: Iterable[Order]
) -> Iterator[FortsMargin]:
    by_pricing: dict[Pricing, list[_Lots]] = defaultdict(list)
    for holding in holdings:
        if holding.pricing.market.spec.is_forts:
            long_cost, long_rates, short_cost, short_rates = account.margin_totals(holding)
            sides = ((1, holding.long_lots, long_cost, long_rates), (-1, holding.short_lots, short_cost, short_rates))
            by_pricing[holding.pricing] += [
                _Lots(sign, lots, average_price(cost, lots), Fraction(rates, lots * RATE_ONE), is_order=False)
                for sign, lots, cost, rates in sides
                if lots
            ]
    for order in orders:
        if desk.markets[order.symbol].spec.is_forts:
            pricing = desk.pricing(order.symbol, account)
            price = account.expected_price(pricing.market, order)
            rate = Fraction(pricing.margin_rate(order.sign, price), RATE_ONE)
            by_pricing[pricing].append(_Lots(order.sign, order.volume - order.filled, price, rate, is_order=True))
    for pricing, parts in by_pricing.items():
        spec = pricing.market.spec
        larger = max(_side(spec, 1, parts), _side(spec, -1, parts), Fraction(0))
        yield FortsMargin(pricing, pricing.rounded(larger.numerator, larger.denominator), _gross(spec, parts))


def _side(spec: SymbolSpec, sign: int, parts: list[_Lots]) -> Fraction:
    total = Fraction(0)
    for part in parts:
        if part.sign == sign or not part.is_order:
            move = sign * (part.price - (spec.settlement_price or part.price))
            total += sign * part.sign * part.lots * (_initial(spec, sign) + move * Fraction(*spec.contract)) * part.rate
    return total / ONE


def _gross(spec: SymbolSpec, parts: list[_Lots]) -> int:
    initial, per_move = max(_initial(spec, 1), _initial(spec, -1)), Fraction(*spec.contract)
    settlement = spec.settlement_price or 0
    return sum(part.lots * (initial + (part.price + settlement) * per_move) * part.rate // ONE + 1 for part in parts)


def _initial(spec: SymbolSpec, sign: int) -> int:
    return (spec.initial_margin_sell if sign < 0 else None) or spec.initial_margin or 0
