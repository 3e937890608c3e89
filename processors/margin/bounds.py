"""Price bounds inside which an account cannot cross its margin-call or stop-out level.

Let each price that it holds move by at most its share `own` of itself, and every price that it converts through by at
most `other`. With own <= 1/8 and other <= 1/32, over at most two conversions:

- a conversion rate changes by under 3 x other, and so do the profits and losses that it converts;
- the positions' profit changes by under own x exposure, the 1/8 in `_exposure` covering that new rate, or the 1/7 a
  division by the symbol's own price;
- a margin that follows prices changes by under 4 x own;
- each rounding moves its amount by at most one minor unit.

The shares are chosen so that all these together fit in the distance to the level. Each `own` is in inverse proportion
to the root of its exposure, so that a small holding does not wake the account as often as a large one. Profit needs
each price bounded on one side only: it falls as a bid falls or an ask rises, where a position exits or converts.
"""

from itertools import product
from math import isqrt

from processors.book.accounts import Account, Holding
from processors.book.conversion import rate
from processors.book.desk import Desk
from processors.book.index import ANY_BID, Bounds
from processors.book.market import Market
from processors.book.money import Pricing
from processors.margin.margin import floating_margin
from processors.terms.symbols import SymbolSpec
from schemas.numbers import ONE

PERCENT = 100 * ONE  # a margin level of 100, in billionths

_SHARE_BITS = 40
_MAX_OWN = 1 << _SHARE_BITS - 3
_MAX_OTHER = 1 << _SHARE_BITS - 5
_Marked = tuple[SymbolSpec, int] | None  # a symbol's terms and the account's markup


def account_bounds(desk: Desk, account: Account, equity: int, converted: int, margin: int, doubt: int) -> Bounds:
    """The true equity is up to `doubt` above `equity`; `converted` is at least what `exact_equity` gives."""
    group, markup, holdings = account.group, account.markup, account.holdings.values()
    floating = floating_margin(desk, account)
    roots: list[int] = []
    rates: dict[str, Market] = {}
    for holding in holdings:
        roots.append(isqrt(_exposure(holding, markup)) + 1)
        rates |= holding.pricing.rate_markets
    call_level, stop_level = group.margin_call_level, group.stop_out_level
    reset_level = call_level + group.margin_call_reset
    bounds: Bounds = {}
    for direction, level in (
        ((1, reset_level), (-1, stop_level)) if account.margin_called else ((-1, max(call_level, stop_level)),)
    ):
        room = direction * (level * margin // PERCENT - equity) - (len(account.positions) + 1) * group.minor
        room -= doubt if direction > 0 else 0
        margin_roots = []
        for _, amount, roundings in floating:
            room -= level * roundings * group.minor // PERCENT + 1
            margin_roots.append(isqrt(level * 4 * (amount + roundings * group.minor) // PERCENT + 1) + 1)
        room, other = _share_of_rates(room, converted)
        each_root = (room << _SHARE_BITS) // (sum(roots) + sum(margin_roots))
        # These keep the floating profit from rising (1) or falling (-1) too far.
        for holding, root in zip(holdings, roots):  # noqa: B905
            own, pricing = min(_MAX_OWN, each_root // root), holding.pricing
            marked = (pricing.spec, markup) if markup or pricing.marks_up else None
            if holding.long_lots:
                _bound(bounds, pricing.market, -1, direction, own, marked)
            if holding.short_lots:
                _bound(bounds, pricing.market, 1, -direction, own, marked)
        for market in rates.values():
            _bound(bounds, market, -1, direction, other)
            _bound(bounds, market, 1, -direction, other)
        if floating:
            for (pricing, _, _), root in zip(floating, margin_roots, strict=True):
                _bound_margin(bounds, pricing, markup, min(_MAX_OWN, each_root // root))
    return bounds


def wake_when_closable(account: Account, bounds: Bounds) -> None:
    """A stop-out that found nothing to close waits for a quote on what the account holds, whatever its price."""
    for holding in account.holdings.values():
        if holding.pricing.spec.trade_mode != "halted":
            bounds[holding.pricing.market.ladders.bid_up] = ANY_BID


def _share_of_rates(room: int, converted: int) -> tuple[int, int]:
    """The room that is left, and `other` as a binary fraction. Rates get at most a quarter of the room."""
    if room <= 0 or not converted:
        return max(room, 0), 0
    other = min(_MAX_OTHER, (room << _SHARE_BITS) // (12 * converted))
    return room - (3 * converted * other >> _SHARE_BITS) - 1, other


def _bound_margin(bounds: Bounds, pricing: Pricing, markup: int, own: int) -> None:
    for sign, way in product((1, -1), repeat=2):
        _bound(bounds, pricing.market, sign, way, own, (pricing.spec, markup))
        for leg in pricing.margin_route:
            _bound(bounds, leg.market, sign, way, own)


def _bound(bounds: Bounds, market: Market, sign: int, direction: int, share: int, marked: _Marked = None) -> None:
    """With `marked`, it is on the price that the account sees, which a markup and its rounding set apart."""
    price = market.ask if sign > 0 else market.bid
    if marked is None:
        distance = price * share >> _SHARE_BITS
        key = direction * price + distance + 1
    else:
        spec, markup = marked
        price = spec.marked_up(price, sign, markup)
        distance = price * share >> _SHARE_BITS
        key = direction * spec.feed_level(price + direction * (distance + 1), sign, direction, markup)
    # Up to a sixteenth of the distance is given away, so that many accounts share one rung of the ladder.
    coarse = (distance >> 5).bit_length()
    ladder, key = market.ladders.by_move[sign][direction], key >> coarse << coarse
    if ladder not in bounds or key < bounds[ladder]:
        bounds[ladder] = key


def _exposure(holding: Holding, markup: int) -> int:
    """In account currency: at least what the holding gains or loses, over the share by which its prices move."""
    pricing = holding.pricing
    per_lot, scale = pricing.contract
    if pricing.by_own_price:
        return (holding.long_cost + holding.short_cost) * per_lot * 8 // (7 * scale * pricing.price(-1, markup)) + 1
    value = (holding.long_lots + holding.short_lots) * pricing.price(1, markup) * per_lot
    if not pricing.route:
        return value // (scale * ONE) + 1
    high, high_scale = rate(pricing.route, high=True)
    return value * high * 9 // (8 * scale * ONE * high_scale) + 1
