"""Fills an order: what the fill does to the account's positions, and what becomes of the order's rest."""

from dataclasses import replace

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import end_order, kind, log_order, reject_order
from processors.book.refusals import Refusal
from processors.fills import deals, depth
from processors.fills.deals import Cause, Opening
from processors.fills.margin_check import check_opening
from processors.margin.formula import tier_leverage
from schemas.numbers import average_price
from schemas.state import Order, Position


def position_met(account: Account, order: Order) -> Position | None:
    """What the order's next fill would change: the symbol's position when netting, else its own earlier fill."""
    if account.group.netting:
        return account.positions_on(order.symbol)[0] if order.symbol in account.holdings else None
    return account.position_refs.get(order.ref)


def only_reduces(account: Account, order: Order, lots: int) -> bool:
    position = position_met(account, order) if account.group.netting else None
    return position is not None and position.sign != order.sign and lots <= position.volume


def plan(desk: Desk, account: Account, order: Order, lots: int, price: int) -> Opening | Refusal | None:
    """Works out a fill and checks it. None if it adds no exposure, since that is never refused."""
    if not lots or only_reduces(account, order, lots):
        return None
    pricing, old = desk.pricing(order.symbol, account), position_met(account, order)
    margin_rate, profit, new_lots = pricing.margin_rate(order.sign, price), 0, lots
    if old is not None and old.sign == order.sign:
        new = _added_to(old, lots, price, margin_rate)
        if account.group.netting:
            new.sl, new.tp, new.trailing = order.sl, order.tp, order.trailing
    else:
        if old is not None:
            profit = pricing.profit(old.sign * (price - old.price), old.volume, price)
            new_lots -= old.volume
        new = Position(
            order.ticket,
            order.ref,
            order.symbol,
            order.sign,
            new_lots,
            price,
            margin_rate,
            desk.now,
            order.sl,
            order.tp,
            order.trailing,
            order.comment,
        )
    tier = tier_leverage(desk, account, new.volume - (old.volume if old else 0))
    commission = pricing.commission(new_lots, lots - new_lots, price)
    opening = Opening(pricing, lots, price, old, new, new_lots, margin_rate, profit, commission, tier)
    return check_opening(desk, account, order, opening) or opening


def issue_ticket(account: Account, order: Order, opening: Opening | None) -> None:
    """Only once a new order has passed its checks, so that a refusal leaves no gap in the tickets."""
    order.ticket = account.next_ticket()
    if opening is not None and not opening.new.ticket:
        opening.new.ticket = order.ticket


def fill(desk: Desk, account: Account, order: Order, lots: int, price: int, opening: Opening | None, rule: str) -> None:
    """Deals the lots as planned, which may be none, and then ends the order or lets its rest wait."""
    market, wanted = desk.markets[order.symbol], order.volume - order.filled
    if lots:
        cause = Cause(rule, "client" if order.style == "market" else "pending", kind(order), order.price, order.ticket)
        depth.consume(account, market, order.sign, lots)
        if opening is not None:
            deals.book_opening(desk, account, opening, cause)
        else:
            deals.close(desk, account, account.positions_on(order.symbol)[0], lots, price, cause)
        order.filled += lots
        if lots == wanted:
            end_order(desk, account, order, "filled", "ORDER-STATES")
            return
        log_order(desk, account, order, "partially_filled", "FILL-DEPTH")
    if order.filling == "ioc":
        reject_order(desk, account, order, depth.shortfall(wanted, lots))
    else:
        order.at_market = order.style != "limit"
        rest(desk, account, market, order)


def rest(desk: Desk, account: Account, market: Market, order: Order) -> None:
    account.add_order(order)
    desk.index.watch_order(account, market, order)


def close_at_market(desk: Desk, account: Account, position: Position, lots: int, cause: Cause) -> int:
    """Closes as many of the lots as the depth allows, and returns how many."""
    market = desk.markets[position.symbol]
    found, price = depth.walk(account, market, -position.sign, lots)
    close_from_depth(desk, account, position, found, price, cause)
    return found


def close_from_depth(desk: Desk, account: Account, position: Position, lots: int, price: int, cause: Cause) -> None:
    if lots:
        depth.consume(account, desk.markets[position.symbol], -position.sign, lots)
        deals.close(desk, account, position, lots, price, cause)


def _added_to(old: Position, lots: int, price: int, margin_rate: int) -> Position:
    volume = old.volume + lots
    return replace(
        old,
        volume=volume,
        price=average_price(old.volume * old.price + lots * price, volume),
        margin_rate=-(-(old.volume * old.margin_rate + lots * margin_rate) // volume),
    )
