"""Closing opposite positions against each other: POSITION-CLOSE-BY and POSITION-CLOSE-ALL-BY."""

from collections import deque
from dataclasses import replace

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import log_position
from processors.book.refusals import Refusal
from processors.fills import deals
from processors.fills.deals import Cause
from processors.instructions import checks
from schemas.inputs import CloseAllBy, CloseBy
from schemas.numbers import average_price
from schemas.state import Position


def close_by(desk: Desk, account: Account, request: CloseBy) -> Refusal | None:
    first = checks.find_position(account, request.ticket, request.ref)
    second = checks.find_position(account, request.by_ticket, request.by_ref)
    if isinstance(second, Refusal) and second.reason == "not_found":
        return first if isinstance(first, Refusal) and first.reason == "not_found" else second
    if isinstance(first, Refusal):
        return first
    if isinstance(second, Refusal):
        return second
    if first.symbol != second.symbol or first.sign == second.sign:
        return Refusal(
            "invalid_request", f"{first.ticket} and {second.ticket} are not opposite positions on one symbol"
        )
    return _close_pairs(desk, account, desk.markets[first.symbol], [first], [second], "POSITION-CLOSE-BY")


def close_all_by(desk: Desk, account: Account, request: CloseAllBy) -> Refusal | None:
    market = checks.find_market(desk, request.symbol)
    if isinstance(market, Refusal):
        return market
    oldest_first = sorted(account.positions_on(market.symbol), key=lambda each: (each.open_time, each.ticket))
    longs, shorts = ([each for each in oldest_first if each.sign == sign] for sign in (1, -1))
    if not longs or not shorts:
        return Refusal("invalid_request", f"{len(longs)} longs and {len(shorts)} shorts leave nothing to pair")
    return _close_pairs(desk, account, market, longs, shorts, "POSITION-CLOSE-ALL-BY")


def _close_pairs(
    desk: Desk, account: Account, market: Market, firsts: list[Position], seconds: list[Position], rule: str
) -> Refusal | None:
    frozen = (checks.check_frozen(account, market, each) for each in firsts + seconds)
    if refusal := checks.check_market(desk, market, 0, account.terms(market)) or next(filter(None, frozen), None):
        return refusal
    pricing, cause = desk.pricing(market.symbol, account), Cause(rule, "client", "close_by")
    queues = deque(firsts), deque(seconds)
    while all(queues):
        first, second = queues[0][0], queues[1][0]
        lots = min(first.volume, second.volume)
        profit = pricing.profit(first.sign * (second.price - first.price), lots, own_price=None)
        deals.book_closing(desk, account, first, lots, second.price, profit, 0, cause)
        deals.book_closing(desk, account, second, lots, second.price, 0, 0, cause)
        for queue in queues:
            if not queue[0].volume:
                queue.popleft()
    if remaining := [*queues[0], *queues[1]]:
        merged = _merged(account, market, remaining)
        for position in remaining:
            account.remove_position(position)
        account.add_position(merged, pricing)
        desk.index.watch_position(account, market, merged)
        log_position(desk, account, merged, rule, replaces=[position.ticket for position in remaining])
    deals.after_closing(desk, account)
    return None


def _merged(account: Account, market: Market, oldest_first: list[Position]) -> Position:
    """One position under a new ticket. Of a single one, it keeps everything else."""
    newest = oldest_first[-1]
    volume = sum(each.volume for each in oldest_first)
    exit_price = account.price(market, -newest.sign)

    def nearest(levels: list[int]) -> int:
        return min(filter(None, levels), key=lambda level: abs(level - exit_price), default=0)

    return replace(
        newest,
        ticket=account.next_ticket(),
        volume=volume,
        price=average_price(sum(each.volume * each.price for each in oldest_first), volume),
        margin_rate=-(-sum(each.volume * each.margin_rate for each in oldest_first) // volume),
        open_time=oldest_first[0].open_time,
        sl=nearest([each.sl for each in oldest_first]),
        tp=nearest([each.tp for each in oldest_first]),
        swap=sum(each.swap for each in oldest_first),
        closing=sum(each.closing for each in oldest_first),
        closing_reason=next((each.closing_reason for each in oldest_first if each.closing), ""),
    )
