"""A shard's state, as checkpoints hold it. Indexes and totals are rebuilt from it. A price of zero is unset."""

from dataclasses import dataclass, field

from schemas.claims import Disputes
from schemas.fields import Hash, Keys, Lots, Money, Price, Rate, Ticket, Time
from schemas.inputs import Configure, Level
from schemas.journal import Deployment
from schemas.waiting import Schedule, Waiting


@dataclass(slots=True)
class Position:
    """An open position."""

    ticket: Ticket  # Its ticket.
    ref: str  # The id of the instruction that created it.
    symbol: str  # The symbol.
    sign: int  # 1 for a long, -1 for a short.
    volume: Lots  # Lots held.
    price: Price  # Open price.
    margin_rate: Rate  # From margin currency to account currency, at its fill.
    open_time: Time  # When it was opened.
    sl: Price = 0  # Stop loss.
    tp: Price = 0  # Take profit.
    trailing: int = 0  # Trailing stop distance, in points.
    comment: str | None = None  # The client's note.
    swap: Money = 0  # Swap accrued and not yet booked.
    closing: Lots = 0  # What depth left of a close, to be dealt on the following quotes.
    closing_reason: str = ""  # The reason of that close.
    stamp: int = field(default=0, init=False, compare=False)


@dataclass(slots=True)
class Order:
    """A working order."""

    ticket: Ticket  # Its ticket.
    ref: str  # The id of the instruction that created it.
    symbol: str  # The symbol.
    sign: int  # 1 to buy, -1 to sell.
    style: str  # market, limit, stop or stop_limit.
    volume: Lots  # Lots ordered.
    price: Price  # Its level, or the price asked for.
    filling: str  # fok, ioc or return.
    sl: Price = 0  # Stop loss.
    tp: Price = 0  # Take profit.
    trailing: int = 0  # Trailing stop distance, in points.
    comment: str | None = None  # The client's note.
    limit_price: Price = 0  # A stop-limit's limit level.
    expires: Time = 0  # When it expires; zero for never.
    filled: Lots = 0  # Lots filled so far.
    at_market: bool = False  # Whether its rest takes every following quote.
    stamp: int = field(default=0, init=False, compare=False)


@dataclass(slots=True)
class Offer:
    """The offer that an account holds."""

    id: str  # The id of the instruction that it answered.
    symbol: str  # The symbol.
    bid: Price  # The price for a sell.
    ask: Price  # The price for a buy.
    volume: Lots  # The most lots that it covers.
    valid_until: Time  # Its last moment.
    firm: bool | None = None  # Whether the dealer made it, which makes it firm under any rulebook.


@dataclass(slots=True)
class DepthUsed:
    """What an account has taken from one side of a quote."""

    symbol: str  # The symbol.
    sign: int  # 1 for the asks, -1 for the bids.
    quote: int  # The quote, by its count among the symbol's accepted ones.
    lots: Lots  # Lots taken.


@dataclass(slots=True, kw_only=True)
class AccountFields:
    """What an account holds in the same form in memory and in a checkpoint."""

    number: int  # The account number.
    own_leverage: int | None = None  # Its own leverage; null for the group's.
    tier_exempt: bool = False  # Whether set_account gave it that leverage.
    tier_leverage: int | None = None  # The tiers' leverage when exposure was last added.
    own_markup: int | None = None  # Its own markup in points; null for the group's.
    blocked: bool = False  # Whether it is blocked.
    archived: bool = False  # Whether it is archived.
    swap_free: bool = False  # Whether it accrues no swap.
    balance: Money = 0  # The balance.
    credit: Money = 0  # The credit.
    advance: Money = 0  # What later deposits must repay.
    tickets: int = 0  # Tickets issued so far.
    margin_called: bool = False  # Whether its margin call has been logged and still stands.
    rolled_day: int = 0  # The last day that it was rolled over for, as a proleptic Gregorian ordinal.
    instruction_ids: dict[str, Time] = field(default_factory=dict)  # Recent instruction ids, and when each was used.
    operation_ids: dict[str, Time] = field(default_factory=dict)  # Every operation id, and when it was used.
    request_times: list[Time] = field(default_factory=list)  # When it made the requests that count for throttling.
    depth_used: list[DepthUsed] = field(default_factory=list)  # Depth that it has taken.
    offer: Offer | None = None  # The offer that it holds.
    disputes: Disputes | None = None  # Its claims, if it has had any.
    waiting: Waiting | None = None  # Its requests and scheduled changes, if it has had any.


@dataclass(slots=True, kw_only=True)
class AccountState(AccountFields):
    """An account."""

    group: str  # Its group.
    positions: list[Position]  # Its positions, by ticket.
    orders: list[Order]  # Its orders, by ticket.


@dataclass(slots=True)
class AccountPage:
    """Accounts in ascending order."""

    accounts: list[AccountState]  # The accounts.


@dataclass(slots=True, kw_only=True)
class MarketState:
    """What the quote gate remembers of a symbol."""

    symbol: str  # The symbol.
    accepted: int = 0  # Quotes accepted so far.
    time: Time = 0  # The server time of the last one.
    own_time: Time = 0  # Its own time.
    bid: Price = 0  # Its bid.
    ask: Price = 0  # Its ask.
    last: Price = 0  # Its last price.
    bids: list[Level] = field(default_factory=list)  # Its depth for sellers.
    asks: list[Level] = field(default_factory=list)  # Its depth for buyers.
    open_until: Time = 0  # The end of the session that has had its opening quote.
    suspects: int = 0  # Suspect quotes in a row.
    suspect_direction: int = 0  # Their direction.


@dataclass(slots=True)
class SettingsState:
    """The settings in force, and the file that they are compared with."""

    file: Configure | None  # The last broker.toml taken.
    groups: dict[str, Keys]  # Each group's own keys, removed groups included.
    symbols: dict[str, Keys]  # Each symbol's keys, removed symbols included.
    rulebooks: dict[str, Keys]  # The rulebooks, removed ones included.
    removed_groups: list[str]  # Groups that take no new account.
    currencies: dict[str, Keys] | None = None  # The declared currencies, removed ones included.
    calendars: dict[str, Keys] | None = None  # The shared calendars, removed ones included.
    schedule: Schedule | None = None  # Changes that have yet to start or to end, and maintenance.


@dataclass(slots=True)
class CheckpointHead:
    """Everything in a checkpoint but the accounts."""

    deployment: Deployment  # Whose it is.
    shard: int  # The shard.
    rules_version: int  # The epoch in force.
    position: int  # Inputs taken.
    journal_hash: Hash  # The head of the journal's chain.
    seq: int  # Records logged.
    log_hash: Hash  # The head of the log's chain.
    time: Time  # Server time.
    cursor: dict[str, int]  # Where the reader of the journal stood; the rules never look at it.
    settings: SettingsState  # The settings.
    markets: list[MarketState]  # The symbols, by name.
    page_hashes: list[Hash]  # SHA-256 of each page of accounts, before compression.
    page_starts: list[int]  # The first account number of each page.


@dataclass(slots=True)
class CheckpointGuide:
    """Lets a shard deal before it has loaded its accounts. It is one page beyond `pages`, and only in Kafka."""

    journal_hash: Hash  # That of its checkpoint's head.
    symbols: list[str]  # The symbols that the lines name by their place here.
    lines: bytes  # For each account in order: its size, and the prices and the time within which it is left alone.


@dataclass(slots=True)
class CheckpointPart:
    """A piece of a checkpoint, small enough for one Kafka message. Piece 0 of page 0 starts the head."""

    shard: int  # The shard.
    position: int  # The journal position that the checkpoint follows.
    time: Time  # Server time there.
    page: int  # 0 for the head; then the pages of accounts.
    pages: int  # How many pages there are, the head included.
    piece: int  # Its number within the page, from 0.
    pieces: int  # How many pieces the page has.
    data: bytes  # Joined and inflated (zlib), a page's pieces are one CheckpointHead or AccountPage message.
