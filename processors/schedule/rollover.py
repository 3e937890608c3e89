"""What the clock does to one account: expiries, the day's end and the rollover."""

from collections.abc import Collection
from datetime import date, timedelta

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import end_order, log_position
from processors.fills import deals
from processors.fills.deals import Cause
from processors.instructions.intake import forget_old_requests
from processors.terms.calendar import DAY_S, local_day
from processors.terms.groups import GroupSpec
from processors.terms.symbols import SymbolSpec
from schemas.log import SwapRecord
from schemas.state import Position
from schemas.times import DAY_US


def expire_orders(desk: Desk, account: Account, tickets: Collection[int]) -> None:
    for ticket in sorted(tickets):
        if order := account.orders.get(ticket):
            if 0 < order.expires <= desk.now:
                end_order(desk, account, order, "expired", "ORDER-LIFETIME")
            else:
                desk.index.watch_order(account, desk.markets[order.symbol], order)


def expire_contracts(desk: Desk, account: Account, symbols: Collection[str]) -> None:
    """POSITION-EXPIRY"""
    for _, order in sorted(account.orders.items()):
        if order.symbol in symbols:
            end_order(desk, account, order, "expired", "POSITION-EXPIRY")
    for _, position in sorted(account.positions.items()):
        if position.symbol in symbols:
            _close_at_last_quote(desk, account, position, Cause("POSITION-EXPIRY", "expiry"))


def day_end_effects(spec: SymbolSpec, group: GroupSpec) -> tuple[bool, bool]:
    """ORDER-LIFETIME: whether the day's end expires orders, and whether it clears SL and TP."""
    lifetime = spec.order_lifetime or (group.session_orders if spec.calendar.has_daily_sessions else "gtc")
    return lifetime != "gtc", lifetime == "day_with_stops" or (group.netting and spec.calc_mode.startswith("exchange"))


def end_day(desk: Desk, account: Account, symbols: Collection[str]) -> None:
    for _, order in sorted(account.orders.items()):
        if order.symbol in symbols and day_end_effects(account.terms(desk.markets[order.symbol]), account.group)[0]:
            end_order(desk, account, order, "expired", "ORDER-LIFETIME")
    for _, position in sorted(account.positions.items()):
        market = desk.markets[position.symbol]
        has_stops = position.symbol in symbols and (position.sl or position.tp)
        if has_stops and day_end_effects(account.terms(market), account.group)[1]:
            position.sl = position.tp = 0
            desk.index.watch_position(account, market, position)
            log_position(desk, account, position, "ORDER-LIFETIME")


def day_ending(desk: Desk, group: GroupSpec) -> date:
    """The day that the group's rollover, which is now, ends."""
    is_early = 0 < group.rollover_s < DAY_S // 2 and desk.rules.early_rollover_ends_day_before
    return local_day(desk.now - 1, desk.settings.zone) - timedelta(is_early)


def roll_over(desk: Desk, account: Account, day: date) -> None:
    """MONEY-SWAP for the day that is ending. Moving the rollover's time never charges a day twice."""
    forget_old_requests(account, desk.now)
    if day.toordinal() <= account.rolled_day:
        return
    account.rolled_day = day.toordinal()
    free_days = account.group.swap_free_days
    for _, position in sorted(account.positions.items()):
        if not account.swap_free and not account.group.swap_free:
            _charge_swap(desk, account, position, day.weekday())
        elif free_days is not None and desk.now - position.open_time > free_days * DAY_US:
            _close_at_last_quote(desk, account, position, Cause("MONEY-SWAP", "dealer"))


def _charge_swap(desk: Desk, account: Account, position: Position, weekday: int) -> None:
    pricing = account.holdings[position.symbol].pricing
    days = pricing.spec.swap_days_of(weekday)
    if amount := pricing.swap(position.sign, position.volume, position.price, days, account.markup):
        position.swap += amount
        account.accrued_swap += amount
        desk.log(SwapRecord(position.ticket, position.ref, position.symbol, amount, days), "MONEY-SWAP", account.number)


def _close_at_last_quote(desk: Desk, account: Account, position: Position, cause: Cause) -> None:
    price = account.price(desk.markets[position.symbol], -position.sign)
    deals.close(desk, account, position, position.volume, price, cause)
