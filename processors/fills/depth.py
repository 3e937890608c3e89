"""FILL-DEPTH: what a quote's depth gives one account. Each accepted quote gives it afresh."""

from processors.book.accounts import Account
from processors.book.market import Market
from processors.book.refusals import Refusal
from schemas.numbers import average_price, number_text
from schemas.state import DepthUsed


def has_depth(market: Market, sign: int) -> bool:
    return bool(market.asks if sign > 0 else market.bids)


def walk(account: Account, market: Market, sign: int, lots: int, limit: int = 0) -> tuple[int, int]:
    """How many of the lots can be dealt, no worse than `limit` if there is one, and their average price."""
    depth = market.asks if sign > 0 else market.bids
    best = account.price(market, sign)
    if not depth:
        return lots, best
    spec = account.terms(market)
    used, found, cost = _used(account, market, sign), 0, 0
    for level in depth:
        price = spec.marked_up(level.price_e9, sign, account.markup)
        if found == lots or (limit and sign * (price - limit) > 0):
            break
        taken = min(lots - found, max(level.lots_e9 - used, 0))
        used = max(used - level.lots_e9, 0)
        found += taken
        cost += taken * price
    return found, average_price(cost, found) if found else best


def consume(account: Account, market: Market, sign: int, lots: int) -> None:
    if market.asks if sign > 0 else market.bids:
        used = DepthUsed(market.symbol, sign, market.accepted, _used(account, market, sign) + lots)
        others = [each for each in account.depth_used if (each.symbol, each.sign) != (market.symbol, sign)]
        account.depth_used = [*others, used]


def check_liquidity(filling: str, wanted: int, found: int) -> Refusal | None:
    """Refuses an order that its filling policy does not let go on with what was found."""
    if found == wanted or filling == "return" or (found and filling == "ioc"):
        return None
    return shortfall(wanted, found)


def shortfall(wanted: int, found: int) -> Refusal:
    message = f"the depth has {number_text(found)} of the {number_text(wanted)} lots wanted"
    return Refusal("no_liquidity", message, "FILL-DEPTH")


def _used(account: Account, market: Market, sign: int) -> int:
    current = (market.symbol, sign, market.accepted)
    return next((each.lots for each in account.depth_used if (each.symbol, each.sign, each.quote) == current), 0)
