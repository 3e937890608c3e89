"""What the log records of a dispute."""

from dataclasses import dataclass

from schemas.fields import Money, Price, Ticket, Time
from schemas.log import LogRecord


@dataclass(slots=True)
class ClaimRecord(LogRecord):
    """A complaint, as it was registered."""

    TYPE = "claim"

    claim: int  # Its number.
    claimant: str  # client or dealer.
    at: Time  # When the claimant says that it happened.
    tickets: list[Ticket]  # The orders and positions in dispute.
    instruction_id: str | None  # The instruction in dispute.
    text: str  # The complaint.
    answer_due: Time  # When the answer is due.
    remedy_due: Time  # When its remedy is due.


@dataclass(slots=True)
class DecisionRecord(LogRecord):
    """The answer to a claim. Its reasons are in the operation that caused it."""

    TYPE = "decision"

    claim: int  # The claim's number.
    verdict: str  # upheld, refused or withdrawn.
    amount: Money  # What the remedy would add to the balance; this record moves nothing.
    currency: str  # The account's currency.
    message: str  # The answer in plain words.


@dataclass(slots=True)
class RemedyRecord(LogRecord):
    """A claim is settled. The records that change the account follow."""

    TYPE = "remedy"

    claim: int  # The claim's number.
    settles: list[int]  # The seqs of the deals that it settles.
    compensation: Money  # The negative-balance compensation that was taken off the indemnification.


@dataclass(slots=True)
class QuoteStruckRecord(LogRecord):
    """A spike is struck from the quote history."""

    TYPE = "quote_struck"

    symbol: str  # The symbol.
    at: Time  # The quote's server time.
    bid: Price  # Its bid as it arrived.
    ask: Price  # Its ask as it arrived.
    quote_position: int  # Its position in the journal of shard 0.
    comment: str | None  # Why.


@dataclass(slots=True)
class QuotesImportedRecord(LogRecord):
    """Quotes that were missed in a feed outage are imported. They are in the operation that caused it."""

    TYPE = "quotes_imported"

    symbol: str  # The symbol.
    at: Time  # The time of the first.
    until: Time  # The time of the last.
    imported: int  # How many there are.
    comment: str | None  # Their source.
