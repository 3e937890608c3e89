"""MARGIN-CALL and STOP-OUT, and the watch that brings an account back here when prices move."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.records import reject_order
from processors.book.refusals import Refusal
from processors.fills import depth, execution
from processors.fills.deals import Cause
from processors.margin.bounds import PERCENT, account_bounds, wake_when_closable
from processors.margin.equity import exact_equity, floating_profit, least_equity, margin_level
from processors.margin.margin import account_margin, order_margin, orders_hold_margin
from schemas.log import MarginCallRecord, StopOutRecord
from schemas.numbers import number_text
from schemas.state import Order, Position

_CAUSE = Cause("STOP-OUT", "stop_out")


def settle(desk: Desk, account: Account) -> None:
    """STEP-WATCH: the last thing done to any account that an input or the clock has touched."""
    desk.changed.add(account.number)
    watch(desk, account, *check(desk, account))


def check(desk: Desk, account: Account) -> tuple[int, int, int]:
    """Calls margin and stops out as needed. Returns the figures that `watch` takes."""
    if not account.positions:
        return 0, 0, 0
    group, margin = account.group, account_margin(desk, account)
    if len(account.positions) > desk.index.exact_positions and not account.margin_called:
        equity, converted = least_equity(account)
        # Twice the level, so that the bounds which come of a rough equity are not needlessly narrow.
        if equity * PERCENT > 2 * max(group.margin_call_level, group.stop_out_level) * margin:
            return equity, converted, margin
    equity, converted = exact_equity(account)
    _call_margin(desk, account, equity, margin)
    if is_stopped_out(account, equity, margin):
        _stop_out(desk, account, equity, margin)
        return *exact_equity(account), account_margin(desk, account)
    return equity, converted, margin


def watch(desk: Desk, account: Account, equity: int, converted: int, margin: int) -> None:
    bounds = account_bounds(desk, account, equity, converted, margin) if account.positions else {}
    if is_stopped_out(account, equity, margin):
        wake_when_closable(account, bounds)
    desk.index.watch_account(account, bounds)
    account.has_dealt = False


def is_stopped_out(account: Account, equity: int, margin: int) -> bool:
    excess = equity * PERCENT - account.group.stop_out_level * margin
    return bool(account.positions) and (excess < 0 or (excess == 0 and account.group.stop_out_inclusive))


def is_closable(desk: Desk, account: Account, position: Position) -> bool:
    market = desk.markets[position.symbol]
    if desk.now >= market.open_until or market.spec.trade_mode == "halted":
        return False
    return depth.walk(account, market, -position.sign, position.volume)[0] > 0


def _call_margin(desk: Desk, account: Account, equity: int, margin: int) -> None:
    level = account.group.margin_call_level + (account.group.margin_call_reset if account.margin_called else 0)
    called = bool(account.positions) and equity * PERCENT <= level * margin
    if called and not account.margin_called:
        desk.log(MarginCallRecord(equity, margin, margin_level(equity, margin)), "MARGIN-CALL", account.number)
    account.margin_called = called


def _stop_out(desk: Desk, account: Account, equity: int, margin: int) -> None:
    # No price moves within a check, so each position is valued and ranked once.
    worst_last = sorted(
        ((_result(account, each), each.ticket, each) for each in account.positions.values()), reverse=True
    )
    announcement: StopOutRecord | None = StopOutRecord(equity, margin, margin_level(equity, margin))
    while is_stopped_out(account, equity, margin):
        order = _dearest_order(desk, account)
        while order is None and worst_last and not is_closable(desk, account, worst_last[-1][2]):
            worst_last.pop()
        if order is None and not worst_last:
            return
        if announcement is not None:
            desk.log(announcement, "STOP-OUT", account.number)
            announcement = None
        if order is not None:
            message = f"the equity was {number_text(equity)} and the margin {number_text(margin)}"
            reject_order(desk, account, order, Refusal("stop_out", message, "STOP-OUT"))
        else:
            result, _, position = worst_last.pop()
            equity -= account.balance + result
            execution.close_at_market(desk, account, position, position.volume, _CAUSE)
            equity += account.balance + (_result(account, position) if position.volume else 0)
        margin = account_margin(desk, account)
        _call_margin(desk, account, equity, margin)


def _result(account: Account, position: Position) -> int:
    return floating_profit(account, position, account.holdings[position.symbol].pricing) + position.swap


def _dearest_order(desk: Desk, account: Account) -> Order | None:
    """The one that holds most margin, if any holds some; then the lowest ticket."""
    if not account.orders or not orders_hold_margin(desk, account):
        return None
    released, ticket = min((-order_margin(desk, account, order), order.ticket) for order in account.orders.values())
    return account.orders[ticket] if released < 0 else None
