"""The parts of claims, decisions and remedies. The operations that hold them are in `schemas.inputs`."""

from dataclasses import dataclass, field

from schemas.fields import Filling, Lots, Money, PendingKind, Price, Rate, Ruling, Side, Ticket, Time


@dataclass(slots=True, kw_only=True)
class Criteria:
    """What the dealer chose when a claim was judged. Its remedy is worked out by the same."""

    window_minutes: int = 30  # How far from the claim's time events are looked for.
    spike_points: int | None = None  # The least jump of a spike; null for four spreads.
    spike_seconds: int = 60  # How soon the price must return.
    spike_quotes: int = 5  # A run of at most this many quotes may take ten times as long to return.
    calm_seconds: int = 300  # How long before the jump the market must have been calm.
    news: list[Time] = field(default_factory=list)  # The times of listed news.
    news_seconds: int = 300  # How near to news a jump is no spike.
    outage_seconds: int = 60  # A longer silence in session is a feed outage.
    spike: Ruling | None = None  # The dealer's own word on the disputed quote.
    void: bool = False  # Whether the dealer voids the trades for having been held too briefly.


@dataclass(slots=True)
class Finding:
    """One thing that was checked."""

    rule: str  # The rule's name.
    kept: bool  # Whether all was as it should be.
    text: str  # What was found, with its figures.


@dataclass(slots=True)
class Working:
    """One line of a remedy's arithmetic."""

    text: str  # What is done, or how the amount comes about.
    amount: Money | None = None  # What it adds to the indemnification; null if it moves no money.


@dataclass(slots=True)
class PastQuote:
    """A quote of the past."""

    symbol: str  # The symbol.
    time: Time  # Its server time.
    bid_e9: int  # Its bid as it arrived, in billionths.
    ask_e9: int  # Its ask as it arrived, in billionths.


@dataclass(slots=True, kw_only=True)
class Removal:
    """Lots that a remedy takes away. Their result is part of the indemnification, so the deal books none."""

    ticket: Ticket  # The position.
    held: Lots  # The lots that it must still hold.
    volume: Lots  # The lots to take away.
    price: Price | None = None  # The price at which they should have closed; null voids them.


@dataclass(slots=True, kw_only=True)
class Terms:
    ticket: Ticket | None = None  # Its former ticket; null for a new one.
    ref: str  # The id of the instruction that created it.
    symbol: str  # The symbol.
    volume: Lots  # Lots.
    price: Price  # A position's open price, or an order's level.
    sl: Price = 0  # Stop loss; zero for none.
    tp: Price = 0  # Take profit; zero for none.
    trailing: int = 0  # Trailing stop distance, in points; zero for none.
    comment: str | None = None  # The client's note.


@dataclass(slots=True, kw_only=True)
class PositionTerms(Terms):
    """A position as a remedy leaves it."""

    side: Side  # buy for a long, sell for a short.
    held: Lots = 0  # The lots that its ticket must hold beforehand.
    margin_rate: Rate  # From margin currency to account currency, at its fill.
    open_time: Time  # When it was opened, or should have been.
    swap: Money = 0  # Swap accrued and not yet booked.


@dataclass(slots=True, kw_only=True)
class OrderTerms(Terms):
    """A pending order that a remedy puts to work."""

    kind: PendingKind  # The kind of order.
    filling: Filling  # What happens when depth runs short.
    limit_price: Price = 0  # A stop-limit's limit level.
    expires: Time | None = None  # When it expires.


@dataclass(slots=True)
class Disputes:
    """What a shard remembers of an account's claims."""

    claims: list[int] = field(default_factory=list)  # Every claim.
    upheld: list[int] = field(default_factory=list)  # Those that wait for their remedy.
    remedied: list[int] = field(default_factory=list)  # Those that have had it.
    settled: list[int] = field(default_factory=list)  # The seq of each log record that a remedy has settled.
