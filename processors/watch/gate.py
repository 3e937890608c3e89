"""The quote gate: QUOTE-VALID, QUOTE-SESSION, QUOTE-SPIKE and QUOTE-SPREAD."""

from processors.book.desk import Desk
from processors.book.market import Market
from schemas.inputs import Level, Quote
from schemas.log import QuoteRefusedRecord

_NO_DEPTH: list[Level] = []


def admit(desk: Desk, symbol: str, own_time: int, feed_bid: int, feed_ask: int) -> Market | None:
    """Makes the quote its market's current one and returns that market, or returns None."""
    market = desk.markets.get(symbol)
    if market is None:
        return _refuse(desk, symbol, "unknown_symbol", feed_bid, feed_ask)
    spec, now = market.spec, desk.now
    point = spec.point
    bid = _to_digits(feed_bid, point) if feed_bid % point else feed_bid
    ask = _to_digits(feed_ask, point) if feed_ask % point else feed_ask
    if bid <= 0 or ask < bid:
        return _refuse(desk, symbol, "invalid", feed_bid, feed_ask)
    if own_time >= now:
        own_time = now
    elif own_time < market.own_time or (spec.max_quote_lag is not None and now - own_time > spec.max_quote_lag):
        return _refuse(desk, symbol, "late", feed_bid, feed_ask)
    if spec.fixed_spread is not None:
        ask = bid + spec.fixed_spread * point
    opening = now >= market.open_until
    if opening:
        if now < market.session(now).start:
            return None
    elif spec.spike_points is not None and _is_suspect(market, bid, ask, spec.spike_points * point):
        return _refuse(desk, symbol, "spike", feed_bid, feed_ask)

    market.previous_bid = market.bid
    market.previous_ask = market.ask
    market.bid = bid
    market.ask = ask
    market.time = now
    market.own_time = own_time
    market.accepted += 1
    market.last = market.suspects = 0
    market.bids = market.asks = _NO_DEPTH
    if opening:
        _open(desk, market)
    return market


def admit_in_full(desk: Desk, quote: Quote) -> Market | None:
    """`admit` for a quote that may carry a last price and depth."""
    known = desk.markets.get(quote.symbol)
    point = known.spec.point if known else 1
    bids, asks = _rounded(quote.bids, point), _rounded(quote.asks, point)
    if known and any(level.price_e9 <= 0 or level.lots_e9 < 0 for level in bids + asks):
        return _refuse(desk, quote.symbol, "invalid", quote.bid_e9, quote.ask_e9)
    market = admit(desk, quote.symbol, desk.now if quote.time is None else quote.time, quote.bid_e9, quote.ask_e9)
    if market is not None:
        # A fixed spread moves the whole ask side with the best ask.
        shift = market.ask - _to_digits(quote.ask_e9, point)
        market.asks = [Level(max(level.price_e9 + shift, point), level.lots_e9) for level in asks]
        market.bids = bids
        market.last = max(_to_digits(quote.last_e9 or 0, point), 0)
    return market


def _to_digits(price: int, point: int) -> int:
    return (price + point // 2) // point * point


def _rounded(depth: list[Level], point: int) -> list[Level]:
    return [Level(_to_digits(level.price_e9, point), level.lots_e9) for level in depth]


def _is_suspect(market: Market, bid: int, ask: int, limit: int) -> bool:
    """Counts the quote towards confirming a jump, and says whether it is still in doubt."""
    if abs(bid - market.bid) <= limit and abs(ask - market.ask) <= limit:
        return False
    move = bid + ask - market.bid - market.ask
    direction = (move > 0) - (move < 0)
    market.suspects = market.suspects + 1 if direction == market.suspect_direction else 1
    market.suspect_direction = direction
    return market.suspects <= market.spec.spike_confirmations


def _open(desk: Desk, market: Market) -> None:
    market.open_until = market.session(desk.now).end
    market.opening_quote = market.accepted
    if market.accepted == 1:
        for account in desk.accounts_on(desk.reroute()):
            desk.index.wake_on_next_quote(account, market)
            desk.changed.add(account.number)  # its calm was for the old route


def _refuse(desk: Desk, symbol: str, reason: str, bid: int, ask: int) -> Market | None:
    desk.log(QuoteRefusedRecord(symbol, reason, bid, ask), "QUOTE-SPIKE" if reason == "spike" else "QUOTE-VALID", None)
    return None
