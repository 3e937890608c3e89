"""What feeds, clients and the back office send. A field's comment is its Avro `doc`."""

from dataclasses import dataclass, field
from typing import ClassVar

from schemas.fields import Filling, Keys, Lots, Money, PendingKind, Price, Side, Source, Ticket, Time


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
    source: Source | None = None  # How it was given; null for the terminal.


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
class Recall(Instruction):
    """Takes back an instruction that waits for the dealer."""

    TYPE = "recall"

    ref: str  # The waiting instruction's id.


@dataclass(slots=True, kw_only=True)
class Operation(Input):
    TOPIC = "operations"

    id: str | None = None  # Chosen by the sender. An account never takes the same one twice; money needs one, live.
    operator: str | None = None  # Who gave it.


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
    effective: Time | None = None  # When it takes effect; at once by default.
    until: Time | None = None  # When what it set goes back to what it was; never by default.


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
    effective: Time | None = None  # When it takes effect; at once by default.
    until: Time | None = None  # When what it set goes back to what it was; never by default.


@dataclass(slots=True, kw_only=True)
class SetGroup(Operation):
    """Changes or adds a group."""

    TYPE = "set_group"

    group: str  # The group.
    keys: Keys  # Its keys as in broker.toml, as text. Null restores the rulebook's value.
    effective: Time | None = None  # When it takes effect; at once by default.
    until: Time | None = None  # When what it set goes back to what it was; never by default.


@dataclass(slots=True, kw_only=True)
class Configure(Operation):
    """The content of broker.toml. A shard applies what differs from the last one that it took."""

    TYPE = "configure"

    timezone: str  # Server time, an IANA name.
    rulebooks: dict[str, Keys]  # Every rulebook that a group may name, with all its keys.
    groups: dict[str, Keys]  # The groups.
    symbols: dict[str, Keys]  # The symbols.
    currencies: dict[str, Keys] | None = None  # The currencies that ISO 4217 lacks.
    calendars: dict[str, Keys] | None = None  # Holidays that symbols share.
    holidays: list[str] | None = None  # The dates that are no business days for claims.
    broker: Keys | None = None  # The broker's name and legal text.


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
class DealerOperation(AccountOperation):
    ticket: Ticket  # The position or order.
    reason: str  # Why.


@dataclass(slots=True, kw_only=True)
class DealerClose(DealerOperation):
    """Closes a position by the dealer's decision."""

    TYPE = "dealer_close"

    volume: Lots | None = None  # Lots; the whole position by default.
    price: Price | None = None  # The price; the last quote by default.
    force: bool | None = None  # Whether a price far from the market is meant.


@dataclass(slots=True, kw_only=True)
class DealerCancel(DealerOperation):
    """Ends an order by the dealer's decision."""

    TYPE = "dealer_cancel"


@dataclass(slots=True, kw_only=True)
class Reprice(DealerOperation):
    """Changes a position's open price by the dealer's decision."""

    TYPE = "reprice"

    price: Price  # The new open price.
    force: bool | None = None  # Whether a price far from the market is meant.


AnyInstruction = Open | Place | Modify | Cancel | Close | CloseBy | CloseAllBy | Recall
