"""POSITION-IMPORT: a position comes in from another server as it stood there."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import log_position
from processors.book.refusals import Refusal
from processors.book.waiting import find_request
from processors.fills import deals
from processors.fills.deals import Cause, Opening
from processors.instructions import checks
from processors.operations.interventions import is_price
from schemas.desk_inputs import ImportPosition
from schemas.numbers import MAX_DIGITS, number_text
from schemas.state import Position
from schemas.times import time_text

_RULE = "POSITION-IMPORT"


def import_position(desk: Desk, account: Account, operation: ImportPosition) -> Refusal | None:
    market = checks.find_market(desk, operation.symbol)
    if isinstance(market, Refusal):
        return market._replace(rule=_RULE)
    if refusal := (
        _check_place(desk, account, market, operation)
        or checks.check_rates(desk, account, market)
        or _check_terms(desk, account, market, operation)
    ):
        return refusal._replace(rule=_RULE)
    pricing, sign = desk.pricing(market.symbol, account), 1 if operation.side == "buy" else -1
    lots, price, margin_rate = operation.volume, operation.price, pricing.margin_rate(sign, operation.price)
    position = Position(
        account.next_ticket(), operation.id or "", market.symbol, sign, lots, price, margin_rate, operation.open_time
    )
    position.sl, position.tp, position.swap = operation.sl or 0, operation.tp or 0, operation.swap or 0
    position.comment = operation.comment
    opening = Opening(pricing, lots, price, None, position, lots, margin_rate, 0, 0, account.tier_leverage)
    deals.book_opening(desk, account, opening, Cause(_RULE, "dealer"))
    log_position(desk, account, position, _RULE)  # a deal has no place for the swap or the open time
    return None


def _check_place(desk: Desk, account: Account, market: Market, operation: ImportPosition) -> Refusal | None:
    ref = operation.id or ""
    if ref in account.position_refs or ref in account.order_refs or find_request(account, ref):
        return Refusal("invalid_request", f"something open already has the ref {ref}")
    if account.group.netting and market.symbol in account.holdings:
        return Refusal("invalid_request", f"this netting account already has a position in {market.symbol}")
    if desk.now >= market.spec.expires:
        return Refusal("market_closed", f"{market.symbol} expired at {time_text(market.spec.expires)}")
    return None if market.accepted else Refusal("off_quotes", f"{market.symbol} has had no quote yet")


def _check_terms(desk: Desk, account: Account, market: Market, operation: ImportPosition) -> Refusal | None:
    """Fills may have added up to more than one order may be, and averaged to more digits than a quote has."""
    step, minor = account.terms(market).volume_step, account.group.minor
    if not is_price(operation.volume) or operation.volume % step:
        message = f"{number_text(operation.volume)} lots is not a positive multiple of {number_text(step)}"
        return Refusal("invalid_volume", message)
    if not is_price(operation.price) or operation.price % 10:
        return Refusal("invalid_price", f"a price must be from 0 to 9000000000, with at most {MAX_DIGITS} decimals")
    if operation.open_time > desk.now:
        return Refusal("invalid_request", f"open_time is {time_text(operation.open_time)}, which is in the future")
    if (operation.swap or 0) % minor:
        return Refusal(
            "invalid_request", f"the swap is not a multiple of {number_text(minor)} {account.group.currency}"
        )
    for name, level in (("the SL", operation.sl), ("the TP", operation.tp)):
        if level and not is_price(level):
            return Refusal("invalid_stops", f"{name} {number_text(level)} must be positive and at most 9000000000")
        if level and (
            refusal := checks.check_digits(market, level) or checks.check_grid(market, "invalid_stops", name, level)
        ):
            return refusal
    return None
