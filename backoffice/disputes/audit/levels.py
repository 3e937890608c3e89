"""TRIGGER-LEVEL and ORDER-DISTANCE: whether a quote reaches a level, and whether a level was allowed."""

from collections.abc import Iterator
from typing import NamedTuple

from backoffice.disputes.audit.book import sign_of
from backoffice.disputes.audit.event import Event
from backoffice.disputes.audit.money import Prices
from backoffice.replay.words import Words
from schemas.log import OrderRecord, PositionRecord
from schemas.state import Order, Position

ON_LAST = ("exchange_stocks", "exchange_bonds", "exchange_futures", "exchange_forts")


class Trigger(NamedTuple):
    name: str
    symbol: str
    sign: int  # of the deal that follows
    level: int
    is_limit: bool


def stops_of(holder: Position | Order) -> list[Trigger]:
    levels = (("stop loss", holder.sl, False), ("take profit", holder.tp, True))
    return [Trigger(name, holder.symbol, -holder.sign, level, is_limit) for name, level, is_limit in levels if level]


def trigger_of(order: Order) -> Trigger:
    name = f"{'buy' if order.sign > 0 else 'sell'} {order.style.replace('_', '-')}"
    return Trigger(name, order.symbol, order.sign, order.price, order.style == "limit")


def triggers_of(holder: Position | Order) -> list[Trigger]:
    """Those that a quote can fire as it stands."""
    return stops_of(holder) if isinstance(holder, Position) else [] if holder.at_market else [trigger_of(holder)]


def watched(prices: Prices, trigger: Trigger) -> tuple[str, int]:
    """The name and the value of the price that is compared with the level."""
    if prices.terms(trigger.symbol).calc_mode in ON_LAST:
        return "last price", prices.ticks[trigger.symbol].last
    return "ask" if trigger.sign > 0 else "bid", prices.price(trigger.symbol, trigger.sign)


def is_reached(prices: Prices, trigger: Trigger) -> bool:
    price, dealt = watched(prices, trigger)[1], prices.price(trigger.symbol, trigger.sign)
    if trigger.is_limit:
        return price > 0 and all(trigger.sign * (each - trigger.level) <= 0 for each in (price, dealt))
    return price > 0 and trigger.sign * (price - trigger.level) >= 0


def too_close(prices: Prices, symbol: str, level: int, direction: int, anchor: int) -> bool:
    spec = prices.terms(symbol)
    off_grid = bool(spec.grid and level % spec.grid)
    return off_grid or direction * (level - anchor) < max(spec.stops_level, prices.group.min_stops_level) * spec.point


def order_is_too_close(prices: Prices, order: Order) -> bool:
    is_limit, spec = order.style == "limit", prices.terms(order.symbol)
    if is_limit and (spec.execution or prices.group.execution) == "exchange":
        return False
    direction = -order.sign if is_limit else order.sign
    return too_close(prices, order.symbol, order.price, direction, prices.price(order.symbol, order.sign))


def check_accepted(event: Event[OrderRecord | PositionRecord], new: Position | Order, words: Words) -> None:
    """Of terms that an instruction has just set. Only what changed is checked."""
    for name, level, anchor in _misplaced(event, new):
        level_text, anchor_text = words.price(new.symbol, level), words.price(new.symbol, anchor)
        text = f"The {name} at {level_text} was accepted, though off the tick size or too near {anchor_text}."
        event.note("ORDER-DISTANCE", False, text, "accepted")


def _misplaced(event: Event[OrderRecord | PositionRecord], new: Position | Order) -> Iterator[tuple[str, int, int]]:
    prices, symbol, sign = event.prices, new.symbol, sign_of(event.record.side)
    old: Position | Order | None = event.position
    anchor = prices.price(symbol, -sign)
    if isinstance(new, Order) and not new.at_market:
        old, anchor = event.order, new.limit_price or new.price
        if (old is None or old.price != new.price) and order_is_too_close(prices, new):
            yield trigger_of(new).name, new.price, prices.price(symbol, sign)
    elif isinstance(new, Order):
        old = event.order
    for stop in stops_of(new):
        changed = old is None or stop not in stops_of(old)
        if changed and too_close(prices, symbol, stop.level, sign if stop.is_limit else -sign, anchor):
            yield stop.name, stop.level, anchor
