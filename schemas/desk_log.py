"""The log records of the dealer's desk. A field's comment is its Avro `doc`."""

from dataclasses import dataclass

from schemas.fields import Lots, Price, Side, Ticket, Time
from schemas.log import LogRecord


@dataclass(slots=True)
class RequestRecord(LogRecord):
    """An instruction that waits for an answer from outside the server."""

    TYPE = "request"

    ref: str  # The waiting instruction's id.
    state: str  # queued, taken or recalled.
    action: str  # open or close.
    symbol: str  # The symbol.
    side: Side  # The side of the deal that it asks for.
    volume: Lots  # Lots.
    price: Price | None  # The price asked for.
    ticket: Ticket | None  # The position that it would close.
    valid_until: Time  # The last moment at which it can be answered.


@dataclass(slots=True)
class AnswerRecord(LogRecord):
    """The dealer ends a request. What comes of it follows, under the instruction's id."""

    TYPE = "answer"

    ref: str  # The waiting instruction's id.
    verdict: str  # confirm, requote or refuse.


@dataclass(slots=True)
class NoticeRecord(LogRecord):
    """A message to the record's account, or else to a group, or else to every client."""

    TYPE = "notice"

    text: str  # The message.
    group: str | None  # The group that it is for.


@dataclass(slots=True)
class ChangeRecord(LogRecord):
    """A step in the life of a change of terms that has an effective or until time, or of maintenance."""

    TYPE = "change"

    ref: str  # Its name: its operation's id, or else one that the server gave it.
    state: str  # scheduled, started, ended or withdrawn.
    action: str  # set_symbol, set_group, set_account or maintenance.
    symbol: str | None  # The symbol that it changes.
    group: str | None  # The group that it changes.
    effective: Time  # When it takes effect.
    until: Time | None  # When it ends.
    text: str | None  # The keys that it sets, or what the clients are told of maintenance.
