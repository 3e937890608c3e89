"""MARGIN-CALL and STOP-OUT, and the watch that brings an account back here when prices move."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.index import Bounds
from processors.book.records import reject_order
from processors.book.refusals import Refusal
from processors.fills import depth, execution
from processors.fills.deals import Cause
from processors.margin.bounds import PERCENT, account_bounds, wake_when_closable
from processors.margin.dearest import DearestOrders
from processors.margin.equity import equity_range, exact_equity, floating_profit, margin_level
from processors.margin.margin import account_margin
from schemas.log import MarginCallRecord, StopOutRecord
from schemas.numbers import number_text
from schemas.state import Position

_CAUSE = Cause("STOP-OUT", "stop_out")


def settle(desk: Desk, account: Account) -> None:
    """STEP-WATCH: the last thing done to any account that an input or the clock has touched."""
    desk.changed.add(account.number)
    watch(desk, account, *check(desk, account))


def check(desk: Desk, account: Account) -> tuple[int, int, int, int]:
    """Calls margin and stops out as needed. Returns the figures that `watch` takes."""
    if not (count := len(account.positions)):
        return 0, 0, 0, 0
    margin = account_margin(desk, account)
    if count > desk.index.exact_positions:
        tally = count > desk.index.untallied
        least, most, converted = equity_range(account, tally)
        # Where valuing it exactly is cheap, a range that would leave only narrow bounds is not worth having.
        spare = 0 if tally else 3 * (most - least)
        if _nothing_is_due(account, least - spare, most + spare, margin):
            return least, converted, margin, most - least
    equity, converted = exact_equity(account)
    _call_margin(desk, account, equity, margin)
    if is_stopped_out(account, equity, margin):
        _stop_out(desk, account, equity, margin)
        return *exact_equity(account), account_margin(desk, account), 0
    return equity, converted, margin, 0


def watch(desk: Desk, account: Account, equity: int, converted: int, margin: int, doubt: int = 0) -> None:
    desk.index.watch_account(account, _bounds(desk, account, equity, converted, margin, doubt))
    account.has_dealt = False


def present_bounds(desk: Desk, account: Account) -> Bounds:
    """Between two inputs, when nothing is due."""
    return _bounds(desk, account, *exact_equity(account), account_margin(desk, account), 0)


def _bounds(desk: Desk, account: Account, equity: int, converted: int, margin: int, doubt: int) -> Bounds:
    bounds = account_bounds(desk, account, equity, converted, margin, doubt) if account.positions else {}
    if is_stopped_out(account, equity, margin):
        wake_when_closable(account, bounds)
    return bounds


def _nothing_is_due(account: Account, least: int, most: int, margin: int) -> bool:
    """At any equity in that range."""
    group = account.group
    if least * PERCENT <= group.stop_out_level * margin:
        return False
    if account.margin_called:
        return most * PERCENT <= (group.margin_call_level + group.margin_call_reset) * margin
    return least * PERCENT > group.margin_call_level * margin


def is_stopped_out(account: Account, equity: int, margin: int) -> bool:
    excess = equity * PERCENT - account.group.stop_out_level * margin
    return bool(account.positions) and (excess < 0 or (excess == 0 and account.group.stop_out_inclusive))


def is_closable(desk: Desk, account: Account, position: Position) -> bool:
    market = desk.markets[position.symbol]
    if desk.now >= market.open_until or account.terms(market).trade_mode == "halted":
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
    orders = DearestOrders(desk, account)
    while is_stopped_out(account, equity, margin):
        order = orders.take()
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
