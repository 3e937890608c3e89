"""Which stored quotes were accepted, and which of those were gaps: QUOTE-*."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from processors.terms.settings import Settings
from schemas.claims import PastQuote
from schemas.inputs import Level
from schemas.state import MarketState


class Tick(NamedTuple):
    """An accepted quote. A tick that comes from a checkpoint has the position 0."""

    symbol: str
    position: int
    time: int
    bid: int
    ask: int
    previous_bid: int  # zero if it is not known
    previous_ask: int
    opening: bool
    feed_bid: int
    feed_ask: int
    last: int = 0
    bids: Sequence[Level] = ()
    asks: Sequence[Level] = ()

    @property
    def is_gap(self) -> bool:
        return self.previous_bid > 0 and (self.bid > self.previous_ask or self.ask < self.previous_bid)

    @property
    def key(self) -> tuple[str, int, int, int]:
        return self.symbol, self.time, self.feed_bid, self.feed_ask

    @property
    def as_it_arrived(self) -> PastQuote:
        return PastQuote(*self.key)


class Gate:
    def __init__(self, settings: Settings, markets: Iterable[MarketState] = ()) -> None:
        self.settings = settings
        self.ticks: dict[str, Tick] = {}  # each symbol's latest
        self._own_times: dict[str, int] = {}
        self._session_ends: dict[str, int] = {}
        self._suspects: dict[str, tuple[int, int]] = {}  # how many in a row, and their direction
        for each in markets:
            if each.accepted:
                bid, ask, symbol = each.bid, each.ask, each.symbol
                self.ticks[symbol] = Tick(
                    symbol, 0, each.time, bid, ask, 0, 0, False, bid, ask, each.last, each.bids, each.asks
                )
                self._own_times[symbol], self._session_ends[symbol] = each.own_time, each.open_until
                self._suspects[symbol] = each.suspects, each.suspect_direction

    def change_settings(self, settings: Settings, now: int) -> None:
        self.settings = settings
        for symbol, end in self._session_ends.items():
            session = settings.symbols[symbol].calendar.session(now)
            self._session_ends[symbol] = session.end if session.start <= now < end else 0

    def take(self, position: int, time: int, own_time: int, symbol: str, feed_bid: int, feed_ask: int) -> Tick | None:
        """None unless the quote is accepted."""
        spec = self.settings.symbols.get(symbol)
        if spec is None:
            return None
        point, own_time = spec.point, min(own_time, time)
        bid, ask = to_points(feed_bid, point), to_points(feed_ask, point)
        if not 0 < bid <= ask or own_time < self._own_times.get(symbol, 0):
            return None
        if spec.max_quote_lag is not None and time - own_time > spec.max_quote_lag:
            return None
        if spec.fixed_spread is not None:
            ask = bid + spec.fixed_spread * point
        previous, opening = self.ticks.get(symbol), time >= self._session_ends.get(symbol, 0)
        if opening:
            session = spec.calendar.session(time)
            if time < session.start:
                return None
            self._session_ends[symbol] = session.end
        elif previous and spec.spike_points is not None:
            jumped = max(abs(bid - previous.bid), abs(ask - previous.ask)) > spec.spike_points * point
            if (
                jumped
                and self._count_suspect(symbol, bid + ask - previous.bid - previous.ask) <= spec.spike_confirmations
            ):
                return None
        self._own_times[symbol] = own_time
        self._suspects.pop(symbol, None)
        before = (previous.bid, previous.ask) if previous else (0, 0)
        tick = self.ticks[symbol] = Tick(symbol, position, time, bid, ask, *before, opening, feed_bid, feed_ask)
        return tick

    def _count_suspect(self, symbol: str, move: int) -> int:
        direction = (move > 0) - (move < 0)
        count, earlier = self._suspects.get(symbol, (0, direction))
        self._suspects[symbol] = count * (earlier == direction) + 1, direction
        return self._suspects[symbol][0]


def to_points(price: int, point: int) -> int:
    """Halves round up."""
    return (2 * price + point) // (2 * point) * point
