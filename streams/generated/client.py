"""One generated client. It sees what a terminal would show: prices, its own account, and the answers that it got."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from itertools import count
from random import Random
from typing import Any, NamedTuple

from processors.terms.groups import GroupSpec
from processors.terms.symbols import SymbolSpec
from schemas.fields import Side
from schemas.inputs import Cancel, Close, Deposit, Modify, Open, OpenAccount, Place
from schemas.journal import AnyInput
from schemas.log import DealRecord, LogRecord, OfferRecord, OrderRecord
from schemas.numbers import ONE
from schemas.snapshots import PositionValue, Snapshot
from schemas.times import HOUR_US

_DEPOSITS = (500, 1_000, 2_000, 5_000, 10_000, 20_000)
_SMALL_UNIT_CURRENCIES = ("JPY", "HUF", "RUB", "KRW")
_MAX_POSITIONS = 4
_MAX_ORDERS = 2


class Market(NamedTuple):
    """A symbol that can be dealt now."""

    spec: SymbolSpec
    bid: int
    ask: int

    def price(self, sign: int) -> int:
        """What a buyer (1) or a seller (-1) deals at."""
        return self.ask if sign > 0 else self.bid


@dataclass(frozen=True, slots=True)
class Style:
    margin_percent: tuple[int, int]  # Of its free margin, for one trade.
    distance_bp: tuple[int, int]  # From the price to an order's level, in basis points.
    stops_percent: int  # How often it sets a stop loss.


CAREFUL = Style(margin_percent=(1, 6), distance_bp=(8, 40), stops_percent=95)
ACTIVE = Style(margin_percent=(5, 20), distance_bp=(4, 25), stops_percent=60)
OVERLEVERAGED = Style(margin_percent=(45, 75), distance_bp=(10, 60), stops_percent=0)


class Client:
    def __init__(self, account: int, group: GroupSpec, seed: int) -> None:
        self.account = account
        self.random = Random(f"{seed} {account}")
        self._group = group
        self._style = self.random.choice((CAREFUL,) * 4 + (ACTIVE,) * 4 + (OVERLEVERAGED,) * 2)
        self._deposit = self.random.choice(_DEPOSITS) * ONE * (100 if group.currency in _SMALL_UNIT_CURRENCIES else 1)
        self._ids = count(1)
        self._refs: dict[int, str] = {}
        self._orders: dict[int, OrderRecord] = {}
        self._offer: OfferRecord | None = None

    def join(self) -> list[AnyInput]:
        return [OpenAccount(account=self.account, group=self._group.name), self._new(Deposit, amount=self._deposit)]

    def see(self, record: LogRecord) -> None:
        if isinstance(record, DealRecord):
            self._refs[record.ticket] = record.ref
        elif isinstance(record, OfferRecord):
            self._offer = record
        elif isinstance(record, OrderRecord) and record.state == "placed" and record.kind != "market":
            self._orders[record.ticket] = record
        elif isinstance(record, OrderRecord):
            self._orders.pop(record.ticket, None)

    def answer(self, asked: AnyInput) -> AnyInput | None:
        """Accepts the offer that its last instruction got, if it got one."""
        offer, self._offer = self._offer, None
        if offer is None or not isinstance(asked, Open | Close):
            return None
        return replace(asked, id=self._next_id(), offer=offer.id, price=None, deviation=None)

    def act(self, state: Snapshot, markets: Mapping[str, Market]) -> AnyInput | None:
        """One thing that makes sense for its account now, or nothing."""
        self._refs = {held.ticket: self._refs[held.ticket] for held in state.positions}
        if not state.positions and state.equity < self._deposit // 10:
            return self._new(Deposit, amount=self._deposit - min(state.balance, 0)) if self._chance(30) else None
        positions = [held for held in state.positions if held.symbol in markets]
        orders = [order for order in self._orders.values() if order.symbol in markets]
        dealable = [each for each in markets.values() if self._group.currency in (each.spec.base, each.spec.quote)]
        choices: list[Callable[[], AnyInput | None]] = []
        if dealable and len(state.positions) < _MAX_POSITIONS:
            choices += [partial(self._open, state, self.random.choice(dealable))] * 4
            choices += [partial(self._place, state, self.random.choice(dealable))] * 2 * (len(orders) < _MAX_ORDERS)
        if positions:
            held = self.random.choice(positions)
            choices += [partial(self._close, held, markets[held.symbol])] * (1 + len(positions))
            choices += [partial(self._move_stops, held, markets[held.symbol])]
        if orders:
            order = self.random.choice(orders)
            choices += [partial(self._new, Cancel, ref=order.ref), partial(self._move, order, markets[order.symbol])]
        return self.random.choice(choices)() if choices else None

    def _open(self, state: Snapshot, market: Market) -> AnyInput | None:
        sign = self.random.choice((1, -1))
        if not (volume := self._lots(state, market)):
            return None
        terms = self._stops(market, sign, market.price(-sign)) | self._asking(market, sign)
        return self._new(Open, symbol=market.spec.name, side=_side(sign), volume=volume, **terms)

    def _place(self, state: Snapshot, market: Market) -> AnyInput | None:
        sign, kind = self.random.choice((1, -1)), self.random.choice(("limit", "limit", "stop"))
        if not (volume := self._lots(state, market)):
            return None
        terms = self._levels(market, sign, kind)
        expires = state.time + self.random.randint(1, 24) * HOUR_US if self._chance(40) else None
        symbol = market.spec.name
        return self._new(Place, symbol=symbol, kind=f"{_side(sign)}_{kind}", volume=volume, expires=expires, **terms)

    def _close(self, held: PositionValue, market: Market) -> AnyInput:
        half = held.volume // 2 // market.spec.volume_step * market.spec.volume_step
        volume = half if half >= market.spec.min_volume and self._chance(25) else None
        return self._new(Close, ref=self._refs[held.ticket], volume=volume, **self._asking(market, -_sign(held.side)))

    def _move_stops(self, held: PositionValue, market: Market) -> AnyInput | None:
        sign = _sign(held.side)
        stops = self._stops(market, sign, market.price(-sign))
        return self._new(Modify, ref=self._refs[held.ticket], **stops) if stops else None

    def _move(self, order: OrderRecord, market: Market) -> AnyInput:
        levels = self._levels(market, _sign(order.side), order.kind.partition("_")[2])
        return self._new(Modify, ref=order.ref, **{"sl": 0, "tp": 0} | levels)

    def _levels(self, market: Market, sign: int, kind: str) -> dict[str, int]:
        price = market.price(sign) + (sign if kind == "stop" else -sign) * self._distance(market)
        return {"price": price} | self._stops(market, sign, price)

    def _stops(self, market: Market, sign: int, price: int) -> dict[str, int]:
        stops = {}
        if self._chance(self._style.stops_percent):
            stops["sl"] = price - sign * self._distance(market)
            if self._chance(15):
                stops["trailing"] = self._distance(market) // market.spec.point
        if self._chance(60):
            stops["tp"] = price + sign * 2 * self._distance(market)
        return stops

    def _asking(self, market: Market, sign: int) -> dict[str, int]:
        """The price on its screen, which now and then is a few points stale."""
        if (market.spec.execution or self._group.execution) != "instant":
            return {}
        stale = self.random.randint(-4, 4) if self._chance(20) else 0
        return {"price": market.price(sign) + stale * market.spec.point, "deviation": 2}

    def _distance(self, market: Market) -> int:
        spec = market.spec
        least = max(spec.stops_level, spec.freeze_level, self._group.min_stops_level) + self._group.markup + 1
        wanted = market.bid * self.random.randint(*self._style.distance_bp) // 10_000 + market.ask - market.bid
        return max(wanted // spec.point, least) * spec.point

    def _lots(self, state: Snapshot, market: Market) -> int:
        """What its share of the free margin buys, the spread included; zero if that is below the smallest trade."""
        spec, group = market.spec, self._group
        tiers = [next((leverage for bound, leverage in group.leverage_tiers or () if state.balance <= bound), None)]
        tiers += [leverage for _, leverage in group.volume_tiers or ()]
        leverage = min(filter(None, (group.leverage, group.max_leverage, spec.max_leverage, *tiers)))
        units, per_units = spec.margin.long
        by_price = spec.margin.by_price or spec.margin_currency != group.currency
        lot_margin = (
            units * (market.ask if by_price else ONE) // (per_units * (leverage if spec.margin.by_leverage else 1))
        )
        lot_spread = (market.ask - market.bid) * spec.contract[0] // spec.contract[1]
        if spec.quote != group.currency:
            lot_spread = lot_spread * ONE // market.bid
        budget = max(state.equity - state.margin, 0) * self.random.randint(*self._style.margin_percent) // 100
        lots = min(budget * ONE // max(lot_margin + lot_spread + spec.commission, 1), spec.max_volume)
        lots -= lots % spec.volume_step
        return lots if lots >= spec.min_volume else 0

    def _chance(self, percent: int) -> bool:
        return self.random.randrange(100) < percent

    def _next_id(self) -> str:
        return f"c{next(self._ids)}"

    def _new(self, kind: Callable[..., AnyInput], /, **fields: Any) -> AnyInput:
        return kind(account=self.account, id=self._next_id(), **fields)


def _side(sign: int) -> Side:
    return "buy" if sign > 0 else "sell"


def _sign(side: Side) -> int:
    return 1 if side == "buy" else -1
