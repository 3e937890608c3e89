"""The checks of ASK-CHECKS and ORDER-DISTANCE that several instructions share. Each gives a refusal or None."""

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.market import Market
from processors.book.records import side
from processors.book.refusals import POSITION_CLOSED, Refusal
from processors.book.waiting import QUEUE_RULE, requests_of
from processors.terms.symbols import SymbolSpec
from processors.watch.triggers import trigger_price
from schemas.inputs import Instruction
from schemas.numbers import number_text
from schemas.state import Order, Position
from schemas.times import time_text


def check_enabled(account: Account, instruction: Instruction) -> Refusal | None:
    if account.blocked or account.archived:
        return Refusal("trade_disabled", f"account {account.number} is {'archived' if account.archived else 'blocked'}")
    if instruction.source == "phone" and not account.group.phone_dealing:
        return Refusal("trade_disabled", f"account {account.number} cannot deal by phone", "DESK-SOURCE")
    return None


def find_market(desk: Desk, symbol: str) -> Market | Refusal:
    return desk.markets.get(symbol) or Refusal("unknown_symbol", f"there is no symbol {symbol}")


def check_offered(account: Account, market: Market) -> Refusal | None:
    if account.terms(market).offered:
        return None
    return Refusal("unknown_symbol", f"{market.symbol} is not offered to this account", "TERMS-GROUP")


def check_maintenance(desk: Desk) -> Refusal | None:
    if until := desk.settings.maintenance_until:
        return Refusal("market_closed", f"the server is under maintenance until {time_text(until)}", "DESK-MAINTENANCE")
    return None


def find_target(account: Account, ticket: int | None, ref: str | None) -> tuple[Position | None, Order | None]:
    """Both, for an order that is partly filled."""
    if ticket is not None:
        return account.positions.get(ticket), account.orders.get(ticket)
    return account.position_refs.get(ref or ""), account.order_refs.get(ref or "")


def find_position(account: Account, ticket: int | None, ref: str | None) -> Position | Refusal:
    position, order = find_target(account, ticket, ref)
    if position is None and order is not None:
        return Refusal("invalid_request", f"ticket {order.ticket} is an order, not a position")
    return position or position_closed(ticket, ref)


def position_closed(ticket: int | None, ref: str | None) -> Refusal:
    return not_found(ticket, ref)._replace(finer_code=POSITION_CLOSED)


def not_found(ticket: int | None, ref: str | None) -> Refusal:
    name = f"ref {ref}" if ticket is None else f"ticket {ticket}"
    return Refusal("not_found", f"this account has nothing open with the {name}")


def check_digits(market: Market, *prices: int | None) -> Refusal | None:
    for price in prices:
        if price and price % market.spec.point:
            message = f"{number_text(price)} has more than the {market.spec.digits} digits of {market.symbol}"
            return Refusal("invalid_request", message)
    return None


def check_market(desk: Desk, market: Market, opens: int, terms: SymbolSpec | None = None) -> Refusal | None:
    """`opens` is the sign of what the instruction places or opens, if anything; `terms` are those of its group."""
    now, spec, symbol = desk.now, terms or market.spec, market.symbol
    if desk.settings.maintenance_until:
        return check_maintenance(desk)
    if now >= spec.expires:
        return Refusal("market_closed", f"{symbol} expired at {time_text(spec.expires)}")
    if now >= market.open_until and now < (start := market.session(now).start):
        return Refusal("market_closed", f"{symbol} is out of session until {time_text(start)}")
    if market.in_no_trade_window(now):
        end = spec.calendar.no_trade_window(now).end
        return Refusal("market_closed", f"{symbol} takes no instructions until {time_text(end)}")
    if spec.trade_mode == "halted":
        return Refusal("trade_disabled", f"{symbol} is halted")
    if opens and market.is_close_only(now, spec, opens):
        other_side = "" if market.is_close_only(now, spec, -opens) else f", or opened by a {side(-opens)}"
        return Refusal("close_only", f"{symbol} can only be closed{other_side}")
    if now >= market.open_until:
        return Refusal("off_quotes", f"{symbol} has had no opening quote yet")
    return None


def check_quote(desk: Desk, account: Account, market: Market) -> Refusal | None:
    if desk.now - market.time > account.group.max_quote_age_us:
        age, limit = number_text((desk.now - market.time) * 1000), number_text(account.group.max_quote_age_us * 1000)
        return Refusal("off_quotes", f"the last quote of {market.symbol} is {age} s old, and the limit is {limit} s")
    if market.suspects:
        return Refusal("off_quotes", f"a jump in {market.symbol} from {number_text(market.bid)} awaits confirmation")
    return check_rates(desk, account, market)


def check_rates(desk: Desk, account: Account, market: Market) -> Refusal | None:
    if not (pricing := desk.pricing(market.symbol, account)).quoted:
        needed = {market.spec.quote, market.spec.margin_currency, *pricing.charged_in()}
        currencies = " and ".join(sorted(needed - {account.group.currency}))
        return Refusal("off_quotes", f"a rate that converts {currencies} to {account.group.currency} has no quote yet")
    return None


def check_volume(spec: SymbolSpec, lots: int, whole_position: int | None = None) -> Refusal | None:
    if lots == whole_position or (spec.min_volume <= lots <= spec.max_volume and lots % spec.volume_step == 0):
        return None
    low, high, step = map(number_text, (spec.min_volume, spec.max_volume, spec.volume_step))
    return Refusal("invalid_volume", f"{number_text(lots)} lots is not from {low} to {high} in steps of {step}")


def check_no_close_waits(account: Account, position: Position) -> Refusal | None:
    for request in requests_of(account):
        if request.ticket == position.ticket:
            message = f"the close {request.instruction.id} of ticket {position.ticket} is waiting for the dealer"
            return Refusal("frozen", message, QUEUE_RULE)
    return None


def check_frozen(account: Account, market: Market, target: Order | Position) -> Refusal | None:
    if isinstance(target, Position) and (refusal := check_no_close_waits(account, target)):
        return refusal
    points = account.terms(market).freeze_level
    if not points:
        return None
    if isinstance(target, Order):
        sign, levels = target.sign, [] if target.at_market else [target.price]
    else:
        sign, levels = -target.sign, [target.sl, target.tp]
    price = trigger_price(account, market, sign)
    for level in levels:
        if level and price and abs(price - level) <= points * market.spec.point:
            message = f"the price {number_text(price)} is within {points} points of the level {number_text(level)}"
            return Refusal("frozen", message)
    return None


def stops_points(account: Account, market: Market) -> int:
    return max(account.terms(market).stops_level, account.group.min_stops_level)


def check_level(account: Account, market: Market, order: Order) -> Refusal | None:
    """An order's own level against the market."""
    is_limit, name = order.style == "limit", f"a {side(order.sign)} {order.style.replace('_', '-')} at"
    if is_limit and execution_mode(account, market) == "exchange" and order.price > 0:
        return check_grid(market, "invalid_price", name, order.price)
    price, direction = account.price(market, order.sign), -order.sign if is_limit else order.sign
    return _check_distance(account, market, "invalid_price", name, order.price, direction, price)


def check_limit_price(account: Account, market: Market, order: Order) -> Refusal | None:
    if order.style != "stop_limit":
        return None
    return _check_distance(account, market, "invalid_price", "limit_price", order.limit_price, -order.sign, order.price)


def check_stops(
    account: Account, market: Market, sign: int, anchor: int, sl: int | None, tp: int | None, trailing: int | None
) -> Refusal | None:
    """Of a position with that sign, against its exit price or its pending order's price. Unset ones pass."""
    if sl and (refusal := _check_distance(account, market, "invalid_stops", "the SL", sl, -sign, anchor)):
        return refusal
    if tp and (refusal := _check_distance(account, market, "invalid_stops", "the TP", tp, sign, anchor)):
        return refusal
    if trailing and trailing < (points := stops_points(account, market)):
        return Refusal("invalid_stops", f"trailing is {trailing} points and must be {points} or more", "ORDER-DISTANCE")
    return None


def check_grid(market: Market, reason: str, name: str, level: int) -> Refusal | None:
    if market.spec.grid and level % market.spec.grid:
        message = (
            f"{name} {number_text(level)} must be a multiple of the tick size {number_text(market.spec.tick_size)}"
        )
        return Refusal(reason, message, "ORDER-GRID")
    return None


def check_expiry(desk: Desk, expires: int | None) -> Refusal | None:
    if expires and expires <= desk.now:
        message = f"expires is {time_text(expires)}, and the time is already {time_text(desk.now)}"
        return Refusal("invalid_expiry", message, "ORDER-LIFETIME")
    return None


def execution_mode(account: Account, market: Market) -> str:
    """MARKET-EXECUTION"""
    return account.terms(market).execution or account.group.execution


def _check_distance(
    account: Account, market: Market, reason: str, name: str, level: int, direction: int, anchor: int
) -> Refusal | None:
    points = stops_points(account, market)
    if level > 0 and direction * (level - anchor) >= points * market.spec.point:
        return check_grid(market, reason, name, level)
    where = f"{points} points or more {'above' if direction > 0 else 'below'} {number_text(anchor)}"
    return Refusal(reason, f"{name} {number_text(level)} must be positive and {where}", "ORDER-DISTANCE")
