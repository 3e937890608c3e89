"""MARGIN-*, in fractions."""

from collections.abc import Iterable
from fractions import Fraction
from itertools import pairwise
from typing import NamedTuple

from backoffice.disputes.audit.book import RATE_UNIT, Book
from backoffice.disputes.audit.money import Prices, contract, exact, nearest, tick_worth
from processors.terms.symbols import SymbolSpec
from schemas.state import Order

_FIXED_MODES = ("futures", "exchange_futures", "exchange_margin_option")
_AVERAGE_UNIT = 10**8


class _Lots(NamedTuple):
    sign: int
    lots: Fraction
    price: Fraction
    rate: Fraction


def margin(book: Book, prices: Prices) -> int:
    total = 0
    orders = book.orders.values() if prices.group.pending_margin or prices.settings.has_forts else ()
    for symbol in {symbol for symbol, _ in book.totals} | {each.symbol for each in orders}:
        spec = prices.terms(symbol)
        held, ordered = _held(book, prices, symbol), _ordered(orders, prices, symbol)
        if spec.calc_mode == "exchange_forts":
            total += prices.rounded(max(Fraction(0), *(_forts_side(spec, sign, held, ordered) for sign in (1, -1))))
            continue
        total += sum(prices.rounded(part * _share(book, prices, spec, _lots(held))) for part in _hedged(spec, held))
        for each in ordered if prices.group.pending_margin else ():
            alone = _part(spec, each.lots, [each], _side_rate(spec, each.sign))
            total += prices.rounded(alone * _share(book, prices, spec, each.lots))
    return total


def _held(book: Book, prices: Prices, symbol: str) -> list[_Lots]:
    held = []
    for sign in (1, -1):
        lots, cost, rates = book.totals.get((symbol, sign), (0, 0, 0))
        if lots and prices.group.margin_price == "current":
            price = prices.price(symbol, sign)
            held.append(_Lots(sign, exact(lots), exact(price), prices.margin_rate(symbol, sign, price)))
        elif lots:
            held.append(_Lots(sign, exact(lots), exact(cost) / lots, Fraction(rates, lots * RATE_UNIT)))
    return held


def _ordered(orders: Iterable[Order], prices: Prices, symbol: str) -> list[_Lots]:
    ordered = []
    for each in orders:
        if each.symbol == symbol:
            price = prices.price(symbol, each.sign) if each.at_market else each.limit_price or each.price
            rate = prices.margin_rate(symbol, each.sign, price)
            ordered.append(_Lots(each.sign, exact(each.volume - each.filled), exact(price), rate))
    return ordered


def _share(book: Book, prices: Prices, spec: SymbolSpec, lots: Fraction) -> Fraction:
    """MARGIN-LEVERAGE: one over the leverage of so many lots."""
    state, group = book.state, prices.group
    if spec.calc_mode not in ("forex", "cfd_leverage"):
        return Fraction(1)
    tier = state.tier_leverage if (group.leverage_tiers or group.volume_tiers) and not state.tier_exempt else None
    leverage = min(filter(None, (state.own_leverage or group.leverage, group.max_leverage, spec.max_leverage, tier)))
    brackets = spec.leverage_brackets or ((0, leverage),)
    bounds = [Fraction(0), *(min(exact(bound), lots) for bound, _ in brackets[:-1]), lots]
    slices = zip(pairwise(bounds), brackets, strict=True)
    return sum(((high - low) / min(given, leverage) for (low, high), (_, given) in slices), Fraction(0)) / lots


def _hedged(spec: SymbolSpec, held: list[_Lots]) -> list[Fraction]:
    sides = ([each for each in held if each.sign == sign] for sign in (1, -1))
    smaller, larger = sorted(sides, key=_lots)
    parts = []
    if uncovered := _lots(larger) - _lots(smaller):
        parts.append(_part(spec, uncovered, larger, _side_rate(spec, larger[0].sign)))
    if smaller:
        mean_rate = (_side_rate(spec, 1) + _side_rate(spec, -1)) / 2
        parts.append(_part(spec, _lots(smaller), held, mean_rate, spec.hedged_margin))
    return parts


def _part(spec: SymbolSpec, lots: Fraction, among: list[_Lots], factor: Fraction, size: int | None = None) -> Fraction:
    """Before leverage, at the weighted price and rate of `among`."""
    mode, mean = spec.calc_mode, _merged(among)
    amount = lots * factor * mean.rate
    if spec.initial_margin or mode in _FIXED_MODES:
        return amount * exact((spec.maintenance_margin or spec.initial_margin or 0) if size is None else size)
    amount *= exact(spec.contract_size if size is None else size)
    if mode == "forex":
        return amount
    amount *= mean.price
    if mode == "cfd_index" and spec.tick_value:
        return amount * tick_worth(spec)
    return amount * exact(spec.face_value) / 100 if mode == "exchange_bonds" else amount


def _forts_side(spec: SymbolSpec, sign: int, held: list[_Lots], ordered: list[_Lots]) -> Fraction:
    initial = exact((spec.initial_margin_sell if sign < 0 else None) or spec.initial_margin or 0)
    total = Fraction(0)
    sides = ([each for each in held if each.sign == side] for side in (1, -1))
    for each in [_merged(side) for side in sides if side] + [order for order in ordered if order.sign == sign]:
        move = each.price - exact(spec.settlement_price) if spec.settlement_price else Fraction(0)
        total += sign * each.sign * each.lots * (initial + sign * move * contract(spec)) * each.rate
    return total


def _merged(among: list[_Lots]) -> _Lots:
    """At their weighted price and rate."""
    lots = _lots(among)
    price = nearest(sum(each.lots * each.price for each in among) / lots * _AVERAGE_UNIT)
    return _Lots(among[0].sign, lots, Fraction(price, _AVERAGE_UNIT), sum(e.lots * e.rate for e in among) / lots)


def _lots(among: list[_Lots]) -> Fraction:
    return sum((each.lots for each in among), Fraction(0))


def _side_rate(spec: SymbolSpec, sign: int) -> Fraction:
    opening, held = (
        (spec.margin_rate_buy, spec.maintenance_rate_buy)
        if sign > 0
        else (spec.margin_rate_sell, spec.maintenance_rate_sell)
    )
    return exact(opening if held is None else held)
