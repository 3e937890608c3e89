"""The records of the authoritative log. A field's comment is its Avro `doc`."""

from dataclasses import dataclass, field
from typing import ClassVar

from schemas.fields import Hash, Lots, Money, Number, Price, Side, Ticket, Time
from schemas.inputs import AnyInstruction


@dataclass(slots=True, kw_only=True)
class LogRecord:
    """The shard fills these fields in when it logs the record."""

    TYPE: ClassVar[str]

    shard: int = 0  # The shard that logged it.
    seq: int = 0  # Its number in that shard's log, from 1, without gaps.
    time: Time = 0  # Server time.
    position: int = 0  # The position in that shard's journal of the input that caused it.
    rule: str = ""  # The name of the rule that decided it.
    account: int | None = None  # The account, where there is one.
    id: str | None = None  # The id of the instruction or operation that caused it.
    hash: Hash = b""  # SHA-256 of the previous record's hash, this record's type, and its Avro body up to here.


@dataclass(slots=True)
class InstructionRecord(LogRecord):
    """An instruction, as it was received."""

    TYPE = "instruction"

    instruction: AnyInstruction  # The instruction.


@dataclass(slots=True)
class DealRecord(LogRecord):
    """A trade between the client and the broker."""

    TYPE = "deal"

    ticket: Ticket  # The position's ticket after the deal, or the closed one's.
    ref: str  # That position's ref.
    symbol: str  # The symbol.
    side: Side  # The deal's own side: closing a long is a sell.
    entry: str  # in, out, inout or out_by.
    volume: Lots  # Lots dealt.
    price: Price  # The price dealt at.
    profit: Money  # Profit booked, without swap and commission.
    swap: Money  # Accrued swap booked.
    commission: Money  # Commission booked; zero or negative.
    reason: str  # client, pending, sl, tp, stop_out, expiry or dealer.
    balance: Money  # The balance after all three.
    bid: Price  # The account's bid then.
    ask: Price  # The account's ask then.
    level: Price | None  # The order's level, or the price asked for.
    kind: str  # What dealt: market, a pending order's kind, sl, tp or close_by.
    order_ticket: Ticket | None  # The order that it fills, if any.
    held: Lots  # The lots that the position holds after the deal; zero if its ticket is gone.
    held_price: Price  # That position's open price.
    sl: Price | None  # Its stop loss.
    tp: Price | None  # Its take profit.
    comment: str | None  # Its comment.
    closed_ticket: Ticket | None = None  # The position that the deal closed or reduced.
    closed: Lots | None = None  # The lots closed.
    open_price: Price | None = None  # The price at which they were opened.
    open_time: Time | None = None  # When their position was opened.


@dataclass(slots=True)
class OrderRecord(LogRecord):
    """An order's new state or terms."""

    TYPE = "order"

    ticket: Ticket  # The order's ticket.
    ref: str  # The id of the instruction that created it.
    state: str  # started, placed, partially_filled, filled, canceled, rejected or expired.
    symbol: str  # The symbol.
    side: Side  # Whether it buys or sells.
    kind: str  # market, or a pending order's kind.
    volume: Lots  # Lots ordered.
    filled: Lots  # Lots filled so far.
    price: Price | None  # Its level, or the price asked for.
    limit_price: Price | None  # A stop-limit's limit level.
    sl: Price | None  # Stop loss.
    tp: Price | None  # Take profit.
    trailing: int | None  # Trailing stop distance, in points.
    expires: Time | None  # When it expires.
    filling: str  # fok, ioc or return.
    comment: str | None  # The client's note.
    reason: str | None = None  # Why the server rejected it.
    code: int | None = None  # The MetaTrader 5 return code of that reason.
    message: str | None = None  # That reason in words, with its figures.


@dataclass(slots=True)
class PositionRecord(LogRecord):
    """A position's terms, when they change without a deal."""

    TYPE = "position"

    ticket: Ticket  # The position's ticket.
    ref: str  # Its ref.
    symbol: str  # The symbol.
    side: Side  # buy for a long, sell for a short.
    volume: Lots  # Lots held.
    price: Price  # Open price.
    sl: Price | None  # Stop loss.
    tp: Price | None  # Take profit.
    trailing: int | None  # Trailing stop distance, in points.
    swap: Money  # Swap accrued and not yet booked.
    open_time: Time  # When it was opened.
    comment: str | None  # Its comment.
    replaces: list[Ticket] = field(default_factory=list)  # The tickets that it takes the place of, after a close-by.


@dataclass(slots=True)
class OfferRecord(LogRecord):
    """A two-way price, in answer to a request or as a requote."""

    TYPE = "offer"

    symbol: str  # The symbol.
    bid: Price  # The price at which the client may sell.
    ask: Price  # The price at which the client may buy.
    volume: Lots  # The most lots that it covers.
    valid_until: Time  # The last moment at which it can be accepted.
    level: Price | None  # The price that was asked for; null unless this is a requote.


@dataclass(slots=True)
class RejectedRecord(LogRecord):
    """A refused instruction or operation."""

    TYPE = "rejected"

    action: str  # The type of the input that was refused.
    reason: str  # The first check that failed.
    code: int  # The matching MetaTrader 5 return code.
    message: str  # The reason in words, with its figures.


@dataclass(slots=True)
class DuplicateRecord(LogRecord):
    """An input whose id was already used, and which changed nothing."""

    TYPE = "duplicate"


@dataclass(slots=True)
class BalanceRecord(LogRecord):
    """Money moved without a deal."""

    TYPE = "balance"

    ticket: Ticket  # The operation's own ticket.
    reason: str  # deposit, withdraw, credit, adjust, negative_balance, recovery or indemnification.
    amount: Money  # Signed. With the reason credit it moves the credit and not the balance.
    balance: Money  # The balance afterwards.
    credit: Money  # The credit afterwards.
    comment: str | None  # Why.


@dataclass(slots=True)
class SwapRecord(LogRecord):
    """Swap accrued on a position at a rollover. It reaches the balance when the position closes."""

    TYPE = "swap"

    ticket: Ticket  # The position's ticket.
    ref: str  # Its ref.
    symbol: str  # The symbol.
    amount: Money  # Signed.
    days: int  # The days charged.


@dataclass(slots=True)
class MarginRecord(LogRecord):
    equity: Money  # The account's equity.
    margin: Money  # The margin that it holds.
    margin_level: Number | None  # Equity over margin in percent, to two decimals; null without margin.


@dataclass(slots=True)
class MarginCallRecord(MarginRecord):
    """The account fell to its margin-call level."""

    TYPE = "margin_call"


@dataclass(slots=True)
class StopOutRecord(MarginRecord):
    """The account fell through its stop-out level; the closes follow."""

    TYPE = "stop_out"


@dataclass(slots=True)
class AccountRecord(MarginRecord):
    """An account's figures, in answer to a report operation."""

    TYPE = "account"

    balance: Money  # The balance.
    credit: Money  # The credit.
    free_margin: Money  # Equity less margin.
    positions: int  # Open positions.
    orders: int  # Working orders.


@dataclass(slots=True)
class TermsRecord(LogRecord):
    """An account's terms, when it is opened or changed."""

    TYPE = "terms"

    group: str  # Its group.
    currency: str  # Its currency.
    leverage: int  # Its leverage before caps and tiers.
    markup: int  # Points added to the ask that it sees.
    blocked: bool  # Whether its instructions are refused.
    archived: bool  # Whether it is archived.
    swap_free: bool  # Whether it accrues no swap.


@dataclass(slots=True)
class SettingRecord(LogRecord):
    """One setting that changed after the first settings."""

    TYPE = "setting"

    key: str  # The setting's path, such as symbols.EURUSD.trade_mode.
    value: str | None  # Its new value as text; null if it was removed.


@dataclass(slots=True)
class QuoteRefusedRecord(LogRecord):
    """A quote that the gate did not accept."""

    TYPE = "quote_refused"

    symbol: str  # The symbol.
    reason: str  # unknown_symbol, invalid, late or spike.
    bid: Price  # The bid as it arrived.
    ask: Price  # The ask as it arrived.


@dataclass(slots=True)
class InterventionRecord(LogRecord):
    """The dealer closes, cancels or reprices. The record of the change follows."""

    TYPE = "intervention"

    action: str  # dealer_close, dealer_cancel or reprice.
    ticket: Ticket  # The position or order.
    message: str  # The dealer's reason.
