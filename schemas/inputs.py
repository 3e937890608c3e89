"""What feeds, clients and the back office send. A field's comment is its Avro `doc`."""

from dataclasses import dataclass, field
from typing import ClassVar

from schemas.claims import Criteria, Finding, OrderTerms, PastQuote, PositionTerms, Removal, Working
from schemas.fields import Claimant, Filling, Keys, Lots, Money, PendingKind, Price, Side, Ticket, Time, Verdict


@dataclass(slots=True, kw_only=True)
class Input:
    TYPE: ClassVar[str]
    TOPIC: ClassVar[str]

    time: Time | None = None  # When the sender says it happened. Live, it never moves the server's clock.


@dataclass(slots=True)
class Level:
    """One step of a quote's depth."""

    price_e9: int  # The price, in billionths.
    lots_e9: int  # The lots available at that price, in billionths.


@dataclass(slots=True, kw_only=True)
class Quote(Input):
    """A two-way price from a feed."""

    TYPE = "quote"
    TOPIC = "quotes"

    symbol: str  # The symbol, as the settings name it.
    bid_e9: int  # The bid, in billionths: 1.1001 is 1100100000.
    ask_e9: int  # The ask, in billionths.
    last_e9: int | None = None  # The last traded price, in billionths.
    bids: list[Level] = field(default_factory=list)  # Depth for sellers, best first. Empty means any volume.
    asks: list[Level] = field(default_factory=list)  # Depth for buyers, best first. Empty means any volume.


@dataclass(slots=True, kw_only=True)
class Instruction(Input):
    TOPIC = "instructions"

    account: int  # The client's account number.
    id: str  # Chosen by the sender; a repeat within 24 hours changes nothing.
    received: Time | None = None  # When it joined the queue. Live, the server sets it.


@dataclass(slots=True, kw_only=True)
class Open(Instruction):
    """A market order."""

    TYPE = "open"

    symbol: str  # The symbol to deal.
    side: Side  # Whether the client buys or sells.
    volume: Lots  # Lots.
    price: Price | None = None  # The price asked for, under instant and request execution.
    deviation: int | None = None  # Points by which the fill may differ from that price.
    offer: str | None = None  # Accepts the offer that answered the instruction with this id.
    sl: Price | None = None  # Stop loss.
    tp: Price | None = None  # Take profit.
    trailing: int | None = None  # Trailing stop distance, in points.
    filling: Filling | None = None  # What happens when depth runs short; fok by default.
    comment: str | None = None  # The client's own note.


@dataclass(slots=True, kw_only=True)
class Place(Instruction):
    """A pending order."""

    TYPE = "place"

    symbol: str  # The symbol to deal.
    kind: PendingKind  # The kind of order.
    volume: Lots  # Lots.
    price: Price  # The level at which it fires.
    limit_price: Price | None = None  # For a stop-limit, the level of the limit order that it becomes.
    sl: Price | None = None  # Stop loss of the position that it opens.
    tp: Price | None = None  # Take profit of the position that it opens.
    trailing: int | None = None  # Trailing stop distance, in points.
    expires: Time | None = None  # When it expires.
    filling: Filling | None = None  # What happens when depth runs short; return for limits, else fok.
    comment: str | None = None  # The client's own note.


@dataclass(slots=True, kw_only=True)
class Targeted(Instruction):
    ticket: Ticket | None = None  # The order or position, by ticket.
    ref: str | None = None  # The order or position, by the id of the instruction that created it.


@dataclass(slots=True, kw_only=True)
class Modify(Targeted):
    """Changes an order or a position. A null field stays as it is, and zero removes it."""

    TYPE = "modify"

    price: Price | None = None  # The order's new level.
    limit_price: Price | None = None  # The stop-limit's new limit level.
    sl: Price | None = None  # The new stop loss.
    tp: Price | None = None  # The new take profit.
    trailing: int | None = None  # The new trailing stop distance, in points.
    expires: Time | None = None  # The order's new expiry.


@dataclass(slots=True, kw_only=True)
class Cancel(Targeted):
    """Withdraws an order."""

    TYPE = "cancel"


@dataclass(slots=True, kw_only=True)
class Close(Targeted):
    """Closes a position, or part of it, at the market."""

    TYPE = "close"

    volume: Lots | None = None  # Lots; the whole position by default.
    price: Price | None = None  # The price asked for, under instant and request execution.
    deviation: int | None = None  # Points by which the fill may differ from that price.
    offer: str | None = None  # Accepts the offer that answered the instruction with this id.
    filling: Filling | None = None  # What happens when depth runs short; fok by default.


@dataclass(slots=True, kw_only=True)
class CloseBy(Targeted):
    """Closes a position against an opposite one."""

    TYPE = "close_by"

    by_ticket: Ticket | None = None  # The opposite position, by ticket.
    by_ref: str | None = None  # The opposite position, by ref.


@dataclass(slots=True, kw_only=True)
class CloseAllBy(Instruction):
    """Closes all opposite positions on a symbol against each other."""

    TYPE = "close_all_by"

    symbol: str  # The symbol.


@dataclass(slots=True, kw_only=True)
class Operation(Input):
    TOPIC = "operations"

    id: str | None = None  # Chosen by the sender. An account never takes the same one twice; money needs one, live.


@dataclass(slots=True, kw_only=True)
class AccountOperation(Operation):
    account: int  # The account number.


@dataclass(slots=True, kw_only=True)
class OpenAccount(AccountOperation):
    """Opens an empty account."""

    TYPE = "open_account"

    group: str  # The group whose currency and rules it takes.
    leverage: int | None = None  # Its leverage; the group's by default.


@dataclass(slots=True, kw_only=True)
class Transfer(AccountOperation):
    amount: Money  # In the account's currency. Only credit and adjust are signed.
    comment: str | None = None  # Why.


@dataclass(slots=True, kw_only=True)
class Deposit(Transfer):
    """Pays money in."""

    TYPE = "deposit"


@dataclass(slots=True, kw_only=True)
class Withdraw(Transfer):
    """Pays money out."""

    TYPE = "withdraw"


@dataclass(slots=True, kw_only=True)
class Credit(Transfer):
    """Grants or takes back credit, which backs margin but cannot be withdrawn."""

    TYPE = "credit"


@dataclass(slots=True, kw_only=True)
class Adjust(Transfer):
    """Books a fee or a correction."""

    TYPE = "adjust"


@dataclass(slots=True, kw_only=True)
class SetAccount(AccountOperation):
    """Changes an account's terms. A null field stays as it is."""

    TYPE = "set_account"

    leverage: int | None = None  # Its own leverage, exempt from tiers.
    group: str | None = None  # The group to move it to.
    blocked: bool | None = None  # Whether its instructions are refused.
    archived: bool | None = None  # Whether it takes nothing but its restoring.
    swap_free: bool | None = None  # Whether it accrues no swap.
    markup: int | None = None  # Points added to the ask that it sees.


@dataclass(slots=True, kw_only=True)
class Report(AccountOperation):
    """Logs an account's figures."""

    TYPE = "report"


@dataclass(slots=True, kw_only=True)
class SetSymbol(Operation):
    """Changes or adds a symbol."""

    TYPE = "set_symbol"

    symbol: str  # The symbol.
    keys: Keys  # Its keys as in broker.toml, as text. Null restores a default.


@dataclass(slots=True, kw_only=True)
class SetGroup(Operation):
    """Changes or adds a group."""

    TYPE = "set_group"

    group: str  # The group.
    keys: Keys  # Its keys as in broker.toml, as text. Null restores the rulebook's value.


@dataclass(slots=True, kw_only=True)
class Configure(Operation):
    """The content of broker.toml. A shard applies what differs from the last one that it took."""

    TYPE = "configure"

    timezone: str  # Server time, an IANA name.
    rulebooks: dict[str, Keys]  # Every rulebook that a group may name, with all its keys.
    groups: dict[str, Keys]  # The groups.
    symbols: dict[str, Keys]  # The symbols.


@dataclass(slots=True, kw_only=True)
class Epoch(Operation):
    """States which version of the dealing rules decides the inputs that follow."""

    TYPE = "epoch"

    rules_version: int  # The version.


@dataclass(slots=True, kw_only=True)
class Clock(Operation):
    """Only moves time."""

    TYPE = "clock"


@dataclass(slots=True, kw_only=True)
class ClaimOperation(AccountOperation):
    claim: int  # The claim's number.


@dataclass(slots=True, kw_only=True)
class OpenClaim(ClaimOperation):
    """Registers a complaint."""

    TYPE = "claim"

    claimant: Claimant = "client"  # Who makes it.
    at: Time  # When the claimant says that it happened.
    tickets: list[Ticket] = field(default_factory=list)  # The orders and positions in dispute.
    instruction_id: str | None = None  # The instruction in dispute.
    text: str  # The complaint.
    answer_due: Time  # When the answer is due.
    remedy_due: Time  # When its remedy is due.


@dataclass(slots=True, kw_only=True)
class Decide(ClaimOperation):
    """Answers a claim, with the reasons. Until the remedy is booked, a later answer replaces it."""

    TYPE = "decide"

    verdict: Verdict  # The answer.
    rule: str  # The rule that decides it.
    amount: Money = 0  # What the remedy would add to the balance.
    text: str  # The answer in plain words.
    incident: Time  # When the disputed event began.
    until: Time  # When it ended.
    symbols: list[str] = field(default_factory=list)  # The symbols concerned.
    findings: list[Finding] = field(default_factory=list)  # What was checked.
    workings: list[Working] = field(default_factory=list)  # The remedy's arithmetic.
    spikes: list[PastQuote] = field(default_factory=list)  # The quotes that were found to be spikes.
    criteria: Criteria = field(default_factory=Criteria)  # What it was judged by.


@dataclass(slots=True, kw_only=True)
class Remedy(ClaimOperation):
    """Books the outcome of an upheld claim, whole or not at all."""

    TYPE = "remedy"

    rule: str  # The rule that gives it.
    worked_out_at: int  # The position in the shard's journal at which it was worked out.
    settles: list[int] = field(default_factory=list)  # The seqs, in that shard's log, of the deals that it settles.
    amount: Money = 0  # The indemnification, signed.
    compensation: Money = 0  # The negative-balance compensation that has been taken off it.
    balance: Money | None = None  # The balance that the account must still have, if the amount depends on that.
    removals: list[Removal] = field(default_factory=list)  # Positions to void or close.
    withdrawals: list[Ticket] = field(default_factory=list)  # Orders to withdraw.
    positions: list[PositionTerms] = field(default_factory=list)  # Positions to reinstate, amend or open.
    orders: list[OrderTerms] = field(default_factory=list)  # Orders to restore or place.


@dataclass(slots=True, kw_only=True)
class DealerOperation(AccountOperation):
    ticket: Ticket  # The position or order.
    reason: str  # Why.


@dataclass(slots=True, kw_only=True)
class DealerClose(DealerOperation):
    """Closes a position by the dealer's decision."""

    TYPE = "dealer_close"

    volume: Lots | None = None  # Lots; the whole position by default.
    price: Price | None = None  # The price; the last quote by default.


@dataclass(slots=True, kw_only=True)
class DealerCancel(DealerOperation):
    """Ends an order by the dealer's decision."""

    TYPE = "dealer_cancel"


@dataclass(slots=True, kw_only=True)
class Reprice(DealerOperation):
    """Changes a position's open price by the dealer's decision."""

    TYPE = "reprice"

    price: Price  # The new open price.


@dataclass(slots=True, kw_only=True)
class Strike(Operation):
    """Strikes a spike from the quote history. The original stays, and no account changes."""

    TYPE = "strike"

    quote: PastQuote  # The quote.
    quote_position: int  # Its position in the journal of shard 0.
    comment: str | None = None  # Why.


@dataclass(slots=True, kw_only=True)
class ImportQuotes(Operation):
    """Adds quotes that were missed in a feed outage to the history that claims are judged on. Nothing deals on them."""

    TYPE = "import_quotes"

    quotes: list[PastQuote]  # The quotes.
    comment: str | None = None  # Their source.


AnyInstruction = Open | Place | Modify | Cancel | Close | CloseBy | CloseAllBy
# A new member goes last: its index is part of the journal's bytes.
AnyInput = (
    Quote
    | AnyInstruction
    | OpenAccount
    | Deposit
    | Withdraw
    | Credit
    | Adjust
    | SetAccount
    | Report
    | SetSymbol
    | SetGroup
    | Configure
    | Epoch
    | Clock
    | OpenClaim
    | Decide
    | Remedy
    | DealerClose
    | DealerCancel
    | Reprice
    | Strike
    | ImportQuotes
)
