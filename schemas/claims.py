"""The parts of claims, decisions and remedies. The operations that hold them are in `schemas.claim_inputs`."""

from dataclasses import dataclass, field

from schemas.fields import Filling, Lots, Money, PendingKind, Price, Rate, Ruling, Side, Ticket, Time, Verdict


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
    whole_day: bool | None = None  # Whether the claim is about the whole day that starts at its time.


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


@dataclass(slots=True)
class Repricing:
    """A deal that should have had another price."""

    seq: int  # Its record in the shard's log.
    price: Price  # That price.


@dataclass(slots=True, kw_only=True)
class Incident:
    """One error, as the edit that takes it out of an account's history."""

    rule: str  # The rule that makes it an error. Under CLAIM-OUTAGE, the quotes imported for its span are merged in.
    start: Time  # When it began.
    end: Time  # When it ended.
    symbols: list[str] = field(default_factory=list)  # The symbols concerned.
    struck: list[PastQuote] = field(default_factory=list)  # Quotes to leave out.
    lost: int | None = None  # The seq of an instruction to deal at its start.
    left_out: list[int] = field(default_factory=list)  # The seqs of deals and interventions to leave out.
    repriced: list[Repricing] = field(default_factory=list)  # Deals to make at another price.


@dataclass(slots=True, kw_only=True)
class DealersWord:
    """The dealer's own answer. Unless it names a remedy, an upheld claim gets the one that the audit would give."""

    verdict: Verdict  # The answer.
    text: str  # The reason.
    amount: Money | None = None  # Money to add to the balance, signed.
    voided: list[Ticket] = field(default_factory=list)  # Trades to void.
    reinstated: list[Ticket] = field(default_factory=list)  # Closed trades to reinstate.
    repriced: Ticket | None = None  # A trade to reprice.
    open_price: Price | None = None  # Its new open price.
    close_price: Price | None = None  # Its new close price.


@dataclass(slots=True)
class AuditAnswer:
    """What the audit answered, where the dealer has had the last word."""

    verdict: Verdict  # The answer.
    rule: str  # The rule that decides it.
    amount: Money  # What its remedy would have added to the balance.
    text: str  # The answer in plain words.


@dataclass(slots=True)
class Contrast:
    """A line that only one of the two histories has."""

    time: Time | None  # When it happened; null for how the account stands at the end.
    real: bool  # Whether it is of the real history, and not of the true one.
    text: str  # The line.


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
    filled: Lots | None = None  # The lots of its volume that are filled already.


@dataclass(slots=True)
class Disputes:
    """What a shard remembers of an account's claims."""

    claims: list[int] = field(default_factory=list)  # Every claim.
    upheld: list[int] = field(default_factory=list)  # Those that wait for their remedy.
    remedied: list[int] = field(default_factory=list)  # Those that have had it.
    settled: list[int] = field(default_factory=list)  # The seq of each log record that a remedy has settled.
    withdrawn: list[int] = field(default_factory=list)  # The claims that were withdrawn.
