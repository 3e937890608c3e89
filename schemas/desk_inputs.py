"""The operations of the dealer's desk. A field's comment is its Avro `doc`."""

from dataclasses import dataclass

from schemas.fields import Lots, Money, Price, Reply, Side, Time
from schemas.inputs import AccountOperation, Operation


@dataclass(slots=True, kw_only=True)
class ImportPosition(AccountOperation):
    """Brings in a position from another server. It needs an id, which becomes the position's ref."""

    TYPE = "import_position"

    symbol: str  # The symbol.
    side: Side  # buy for a long, sell for a short.
    volume: Lots  # Lots held.
    price: Price  # Open price.
    open_time: Time  # When it was opened.
    swap: Money | None = None  # Swap accrued and not yet booked.
    sl: Price | None = None  # Stop loss.
    tp: Price | None = None  # Take profit.
    comment: str | None = None  # The client's note.


@dataclass(slots=True, kw_only=True)
class Take(AccountOperation):
    """The dealer starts on a waiting instruction, which the client can then no longer recall."""

    TYPE = "take"

    request: str  # The waiting instruction's id.


@dataclass(slots=True, kw_only=True)
class Answer(AccountOperation):
    """The dealer's answer to a waiting instruction."""

    TYPE = "answer"

    request: str  # The waiting instruction's id.
    verdict: Reply  # What becomes of it.
    bid: Price | None = None  # For a requote, the price at which the client may sell.
    ask: Price | None = None  # For a requote, the price at which the client may buy.
    force: bool | None = None  # Whether a price far from the market is meant.


@dataclass(slots=True, kw_only=True)
class Notice(Operation):
    """A message to one account, to a group, or to every client."""

    TYPE = "notice"

    text: str  # The message.
    account: int | None = None  # The account that it is for.
    group: str | None = None  # The group that it is for.


@dataclass(slots=True, kw_only=True)
class Maintenance(Operation):
    """Announces a span of time in which the server takes no instructions."""

    TYPE = "maintenance"

    effective: Time  # Its first moment.
    until: Time  # The first moment after it.
    text: str | None = None  # What the clients are told.


@dataclass(slots=True, kw_only=True)
class WithdrawChange(Operation):
    """Drops a scheduled change or maintenance. One that is in force ends now."""

    TYPE = "withdraw_change"

    change: str  # The ref in its change record: its operation's id, if it had one.
    account: int | None = None  # The account, if it is a set_account.
