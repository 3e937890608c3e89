"""The steps of a claim. Each is journaled; only `apply_remedy` changes an account. Any may raise BadInput."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

from backoffice.disputes import deadlines
from backoffice.disputes.answers import Answer
from backoffice.disputes.booking import Booking, Refused
from backoffice.disputes.incidents.present import Present, present_of
from backoffice.disputes.judgement import judge
from backoffice.disputes.quotes.stored import strikes
from backoffice.disputes.register import Claim, decision_of, find_claim
from backoffice.disputes.truth.account import prices_of
from backoffice.replay.words import read_moment
from infra.store.store import Store
from schemas.claim_inputs import Decide, OpenClaim
from schemas.claims import Criteria, DealersWord
from schemas.errors import BadInput
from schemas.fields import Claimant
from schemas.journal import AnyInput
from schemas.limits import check_input

_ATTEMPTS = 3


@dataclass(frozen=True, slots=True, kw_only=True)
class Complaint:
    account: int
    at: str  # a moment or a whole day, in server time unless it has an offset
    text: str
    tickets: Sequence[int] = ()
    instruction_id: str | None = None
    claimant: Claimant = "client"


def hear(present: Present, complaint: Complaint, criteria: Criteria | None = None) -> tuple[OpenClaim, Answer]:
    """The claim, not numbered yet, and its answer."""
    at, whole_day = read_moment(complaint.at, present.words.zone)
    claim = OpenClaim(
        account=complaint.account,
        claim=0,
        claimant=complaint.claimant,
        at=at,
        tickets=list(complaint.tickets),
        instruction_id=complaint.instruction_id,
        text=complaint.text,
        answer_due=0,
        remedy_due=0,
    )
    check_input(claim)
    answer = judge(present, claim, present.now, replace(criteria or Criteria(), whole_day=whole_day or None))
    return deadlines.dated(present, claim, answer.decision), answer


def preview_claim(store: Store, complaint: Complaint) -> Answer:
    return hear(present_of(store, complaint.account), complaint)[1]


def open_claim(booking: Booking, complaint: Complaint) -> Claim:
    return register(booking, *hear(present_of(booking.store, complaint.account), complaint))


def register(booking: Booking, claim: OpenClaim, answer: Answer) -> Claim:
    number = booking.claim_numbers(1)[0]
    booking.book([replace(claim, claim=number), replace(answer.decision, claim=number)])
    return find_claim(booking.store, number, claim.account)


def criteria_of(store: Store, claim: Claim) -> Criteria:
    decision = decision_of(store, claim)
    return decision.criteria if decision else Criteria()


def decide_again(booking: Booking, claim: Claim, criteria: Criteria, word: DealersWord | None = None) -> Claim:
    """By the audit, or with the dealer's word against it."""
    _require_unsettled(claim)
    present = present_of(booking.store, claim.account)
    booking.book([judge(present, claim.as_opened, claim.opened_us, criteria, word).decision])
    return find_claim(booking.store, claim.claim, claim.account)


def withdraw(booking: Booking, claim: Claim, reason: str) -> Claim:
    _require_unsettled(claim)
    ending = Decide(
        account=claim.account,
        claim=claim.claim,
        verdict="refused",
        rule="CLAIM-VERDICT",
        text=reason,
        incident=claim.at_us,
        until=claim.at_us,
        withdrawn=True,
    )
    booking.book([ending])
    return find_claim(booking.store, claim.claim, claim.account)


def preview_remedy(store: Store, claim: Claim) -> Answer:
    """It is worked out afresh, since time and the account may have moved on."""
    earlier = decision_of(store, claim)
    criteria, word = (earlier.criteria, earlier.word) if earlier else (Criteria(), None)
    present = present_of(store, claim.account)
    if word and word.amount and claim.currency != present.words.currency:
        if present.desk.rate(claim.currency, present.words.currency) is None:
            raise BadInput(f"no quote converts the dealer's amount from {claim.currency}: decide the claim again")
        amount = prices_of(present.desk, present.account).from_currency(claim.currency, word.amount)
        word = replace(word, amount=amount)
    return judge(present, claim.as_opened, claim.opened_us, criteria, word)


def apply_remedy(booking: Booking, claim: Claim) -> Claim:
    """Does nothing unless the claim is upheld and waiting. If the answer has changed, that is journaled first."""
    store, attempts = booking.store, 0
    while claim.state == "upheld":
        answer, earlier = preview_remedy(store, claim), decision_of(store, claim)
        is_known = earlier and replace(earlier, id=None, time=None, operator=None) == answer.decision
        operations: list[AnyInput] = [] if is_known else [answer.decision]
        if answer.remedy:
            operations += [answer.remedy, *strikes(store, answer.decision.spikes, f"claim {claim.claim}")]
        try:
            booking.book(operations)
        except Refused as refusal:
            if (attempts := attempts + 1) == _ATTEMPTS or "has dealt since" not in str(refusal):
                raise
        claim = find_claim(store, claim.claim, claim.account)
    return claim


def _require_unsettled(claim: Claim) -> None:
    if claim.state in ("settled", "withdrawn"):
        raise BadInput(f"claim {claim.claim} is {claim.state}, and its answer cannot change")
