"""The operations of a dispute: claims, answers, remedies, and amendments to the quote history."""

from dataclasses import dataclass, field

from schemas.claims import (
    AuditAnswer,
    Contrast,
    Criteria,
    DealersWord,
    Finding,
    Incident,
    OrderTerms,
    PastQuote,
    PositionTerms,
    Removal,
    Working,
)
from schemas.fields import Claimant, Money, Ticket, Time, Verdict
from schemas.inputs import AccountOperation, Operation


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
    incidents: list[Incident] = field(default_factory=list)  # The errors that its remedy takes out.
    instead_of: list[Incident] = field(default_factory=list)  # Those that the dealer has remedied in his own way.
    contrasts: list[Contrast] = field(default_factory=list)  # Where the real and the true history differ.
    word: DealersWord | None = None  # The dealer's own answer, if that is what this is.
    audit: AuditAnswer | None = None  # With the dealer's word, the audit's answer.
    withdrawn: bool | None = None  # Whether the claimant has withdrawn the claim, which ends it.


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
