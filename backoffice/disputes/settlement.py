"""The steps of a claim. Each is journaled; only `apply_remedy` changes an account."""

from dataclasses import replace

from backoffice.disputes import quote_history
from backoffice.disputes.booking import Booking
from backoffice.disputes.case import Present
from backoffice.disputes.deadlines import ANSWER_DAYS, REMEDY_DAYS, business_days_after
from backoffice.disputes.judgement import judge
from backoffice.disputes.register import Claim, decision_of, next_number
from backoffice.replay.history import StoredHistory
from infra.store.store import Store
from schemas.claim_inputs import OpenClaim
from schemas.claims import Criteria
from schemas.errors import BadInput
from schemas.fields import Claimant
from schemas.journal import AnyInput
from schemas.limits import check_input


def present_of(store: Store, account: int) -> Present:
    return Present(store, StoredHistory(store), account)


def new_claim(
    present: Present, at: int, text: str, tickets: list[int], instruction_id: str | None, claimant: Claimant
) -> OpenClaim:
    """Not numbered yet."""
    claim = OpenClaim(
        account=present.account.number,
        claim=0,
        claimant=claimant,
        at=at,
        tickets=tickets,
        instruction_id=instruction_id,
        text=text,
        answer_due=business_days_after(present.now, ANSWER_DAYS, present.words.zone),
        remedy_due=business_days_after(present.now, REMEDY_DAYS, present.words.zone),
    )
    check_input(claim)
    return claim


def open_claim(booking: Booking, present: Present, claim: OpenClaim, criteria: Criteria) -> int:
    """Registers the claim with its answer, and returns its number."""
    plan = judge(present, claim, present.now, criteria)
    claim = replace(claim, claim=next_number(booking.store))
    booking.book([claim, plan.decision(claim, criteria)])
    return claim.claim


def criteria_of(store: Store, claim: Claim) -> Criteria:
    decision = decision_of(store, claim)
    return decision.criteria if decision else Criteria()


def decide_again(booking: Booking, claim: Claim, criteria: Criteria) -> None:
    if claim.state == "settled":
        raise BadInput(f"claim {claim.claim} is settled, and its answer cannot change")
    registered = _as_registered(claim)
    plan = judge(present_of(booking.store, claim.account), registered, claim.opened_us, criteria)
    booking.book([plan.decision(registered, criteria)])


def apply_remedy(booking: Booking, claim: Claim) -> None:
    """Does nothing unless the claim is upheld and waiting.

    The remedy is worked out afresh, since time and the account may have moved on. If that gives another answer, the
    answer is journaled first.
    """
    if claim.state != "upheld":
        return
    store, registered = booking.store, _as_registered(claim)
    present, earlier = present_of(store, claim.account), decision_of(store, claim)
    criteria = earlier.criteria if earlier else Criteria()
    plan = judge(present, registered, claim.opened_us, criteria)
    decision = plan.decision(registered, criteria)
    operations: list[AnyInput] = [] if earlier and replace(earlier, id=None, time=None) == decision else [decision]
    if plan.upheld:
        operations.append(plan.remedy(registered, present.position))
        operations += quote_history.strikes(store, plan.spikes, f"claim {claim.claim}")
    booking.book(operations)


def _as_registered(claim: Claim) -> OpenClaim:
    return OpenClaim(
        account=claim.account,
        claim=claim.claim,
        at=claim.at_us,
        tickets=claim.tickets,
        instruction_id=claim.instruction_id,
        text=claim.text,
        answer_due=claim.answer_due_us,
        remedy_due=claim.remedy_due_us,
    )
