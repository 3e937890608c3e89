"""A symbol as it stands now: its settings, its last accepted quote, and who is waiting on its prices."""

from collections.abc import Callable
from dataclasses import dataclass, field

from processors.book.ladder import Ladder
from processors.terms.calendar import Session
from processors.terms.symbols import SymbolSpec
from schemas.state import MarketState

_UNKNOWN = Session(0, 0, daily=False)


class Ladders:
    """A `down` ladder holds negated prices, so that every ladder is reached from below."""

    __slots__ = ("ask_down", "ask_up", "bid_down", "bid_up", "by_move", "last_down", "last_up")

    def __init__(self, new_ladder: Callable[[int], Ladder]) -> None:
        self.bid_up, self.bid_down = new_ladder(1), new_ladder(-1)
        self.ask_up, self.ask_down = new_ladder(1), new_ladder(-1)
        self.last_up, self.last_down = new_ladder(1), new_ladder(-1)
        # By the sign of the deal that is made at that price, and then the way that the price moves.
        self.by_move = {1: {1: self.ask_up, -1: self.ask_down}, -1: {1: self.bid_up, -1: self.bid_down}}


@dataclass(slots=True, kw_only=True, eq=False)
class Market(MarketState):
    spec: SymbolSpec
    ladders: Ladders
    terms: dict[str, SymbolSpec] = field(default_factory=dict)  # TERMS-GROUP, by group
    # These three matter only in the step of the quote that set them, so no checkpoint holds them.
    previous_bid: int = 0
    previous_ask: int = 0
    opening_quote: int = 0
    _session: Session = field(default=_UNKNOWN, init=False)
    _no_trade: Session = field(default=_UNKNOWN, init=False)

    @property
    def is_gap(self) -> bool:
        """QUOTE-GAP"""
        return self.accepted > 1 and (self.bid > self.previous_ask or self.ask < self.previous_bid)

    @property
    def is_opening(self) -> bool:
        return self.opening_quote == self.accepted

    def session(self, now: int) -> Session:
        """The session under way, or else the next one."""
        if now >= self._session.end:
            self._session = self.spec.calendar.session(now)
        return self._session

    def in_no_trade_window(self, now: int) -> bool:
        if now >= self._no_trade.end:
            self._no_trade = self.spec.calendar.no_trade_window(now)
        return now >= self._no_trade.start

    def is_close_only(self, now: int, spec: SymbolSpec, sign: int) -> bool:
        """For a group with those terms, and a deal with that sign."""
        if spec.trade_mode in ("close_only", "short_only" if sign > 0 else "long_only") or now >= spec.close_only_from:
            return True
        minutes = spec.close_only_minutes
        return minutes is not None and now >= self.session(now).end - minutes * 60_000_000

    def respecify(self, spec: SymbolSpec, now: int) -> None:
        """A market that is open under both calendars needs no new opening quote."""
        self.spec = spec
        self._session = self._no_trade = _UNKNOWN
        session = self.session(now)
        self.open_until = session.end if session.start <= now < self.open_until else 0
