"""Price bounds inside which an account cannot cross its margin-call or stop-out level.

Let every price that it holds move by at most a share `own` of itself, and every price that it converts through by at
most `other`. With own <= 1/8 and other <= 1/32, over at most two conversions:

- a conversion rate changes by under 3 x other, and so do the profits and losses that it converts;
- the positions' profit changes by under own x exposure, the 1/8 in `_exposure` covering that new rate, or the 1/7 a
  division by the symbol's own price;
- a margin that follows prices changes by under 4 x own;
- each rounding moves its amount by at most one minor unit.

The shares are chosen so that all these together fit in the distance to the level. A position's profit moves one way
with its exit price, so that price is bounded on one side only.
"""

from processors.accounts import Account, Holding
from processors.conversion import Route, rate
from processors.desk import Desk
from processors.index import ANY_BID, Bounds
from processors.ladder import UNREACHABLE
from processors.margin import floating_margin
from processors.market import Market
from processors.money import Pricing
from schemas.numbers import ONE

PERCENT = 100 * ONE  # a margin level of 100, in billionths

_SHARE_BITS = 40
_MAX_OWN = 1 << _SHARE_BITS - 3
_MAX_OTHER = 1 << _SHARE_BITS - 5


def account_bounds(desk: Desk, account: Account, equity: int, converted: int, margin: int) -> Bounds:
    """`equity` may be too low, unless the account is in margin call; `converted` is as `exact_equity` gives it."""
    group = account.group
    guard = _Guard(account, converted, list(floating_margin(desk, account)))
    if account.margin_called:
        guard.against(1, group.margin_call_level, equity, margin)
        guard.against(-1, group.stop_out_level, equity, margin)
    else:
        guard.against(-1, max(group.margin_call_level, group.stop_out_level), equity, margin)
    return guard.bounds


def wake_when_closable(account: Account, bounds: Bounds) -> None:
    """A stop-out that found nothing to close waits for a quote on what the account holds, whatever its price."""
    for holding in account.holdings.values():
        market = holding.pricing.market
        if market.spec.trade_mode != "halted":
            bounds[market.ladders.bid_up] = ANY_BID


class _Guard:
    __slots__ = ("account", "bounds", "converted", "exposure", "floating")

    def __init__(self, account: Account, converted: int, floating: list[tuple[Pricing, int]]) -> None:
        self.account = account
        self.converted = converted
        self.floating = floating
        self.exposure = 1
        for holding in account.holdings.values():
            self.exposure += _exposure(holding, account.markup)
        self.bounds: Bounds = {}

    def against(self, direction: int, level: int, equity: int, margin: int) -> None:
        """Adds the bounds that keep equity from rising (1) or falling (-1) to that margin level."""
        account, minor = self.account, self.account.group.minor
        room = direction * (level * margin // PERCENT - equity) - (len(account.positions) + 1) * minor
        exposure = self.exposure
        for _, amount in self.floating:
            room -= level * 2 * minor // PERCENT + 1
            exposure += level * 4 * (amount + minor) // PERCENT + 1
        own = other = 0
        if room > 0:
            if self.converted:
                # Rates get at most a quarter of the room.
                other = min(_MAX_OTHER, (room << _SHARE_BITS) // (12 * self.converted))
                room -= (3 * self.converted * other >> _SHARE_BITS) + 1
            own = max(0, min(_MAX_OWN, (room << _SHARE_BITS) // exposure))
        for holding in account.holdings.values():
            pricing = holding.pricing
            if holding.long_lots:
                self._bound(pricing.market, -1, direction, own)
            if holding.short_lots:
                self._bound(pricing.market, 1, -direction, own)
            if pricing.route and not pricing.by_own_price:
                self._box_route(pricing.route, other)
        for pricing, _ in self.floating:
            self._box(pricing.market, own)
            self._box_route(pricing.margin_route, own)

    def _box_route(self, route: Route, share: int) -> None:
        for leg in route:
            self._box(leg.market, share)

    def _box(self, market: Market, share: int) -> None:
        for sign, direction in ((1, 1), (1, -1), (-1, 1), (-1, -1)):
            self._bound(market, sign, direction, share)

    def _bound(self, market: Market, sign: int, direction: int, share: int) -> None:
        price = market.ask if sign > 0 else market.bid
        ladder = market.ladders.of(sign, direction)
        key = direction * price + (price * share >> _SHARE_BITS) + 1
        if key < self.bounds.get(ladder, UNREACHABLE):
            self.bounds[ladder] = key


def _exposure(holding: Holding, markup: int) -> int:
    """In account currency: at least what the holding gains or loses, over the share by which its prices move."""
    pricing = holding.pricing
    market = pricing.market
    per_lot, scale = market.spec.contract
    if pricing.by_own_price:
        return (holding.long_cost + holding.short_cost) * per_lot * 8 // (7 * scale * market.bid) + 1
    value = (holding.long_lots + holding.short_lots) * market.price(1, markup) * per_lot
    if not pricing.route:
        return value // (scale * ONE) + 1
    high, high_scale = rate(pricing.route, high=True)
    return value * high * 9 // (8 * scale * ONE * high_scale) + 1
