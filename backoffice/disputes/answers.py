"""An answer to a claim, as the operations that journal it."""

from typing import NamedTuple

from backoffice.disputes.incidents.errors import Error
from backoffice.disputes.incidents.present import Present
from backoffice.disputes.remedy import wording
from backoffice.disputes.remedy.operation import remedy_of
from backoffice.disputes.remedy.trial import Outcome
from schemas.claim_inputs import Decide, OpenClaim, Remedy
from schemas.log import DealRecord

MAX_FINDINGS = 200


class Answer(NamedTuple):
    decision: Decide
    currency: str
    remedy: Remedy | None = None  # as of now, if the claim is upheld


def refused(present: Present, claim: OpenClaim, rule: str, text: str, error: Error | None = None) -> Answer:
    incidents = error.incidents if error else []
    decision = Decide(
        account=claim.account,
        claim=claim.claim,
        verdict="refused",
        rule=rule,
        text=text,
        incident=min((each.start for each in incidents), default=claim.at),
        until=max((each.end for each in incidents), default=claim.at),
        symbols=list(dict.fromkeys(symbol for each in incidents for symbol in each.symbols)),
        findings=error.findings[:MAX_FINDINGS] if error else [],
        spikes=[quote for each in incidents for quote in each.struck],
        incidents=incidents,
    )
    return Answer(decision, present.words.currency)


def upheld(present: Present, claim: OpenClaim, error: Error, outcome: Outcome) -> Answer:
    """Unless the remedy cannot be put in the account's currency, which only the dealer can then do."""
    if old := outcome.true.unconverted:
        text = f"{error.text} The account left {old} before any rate was quoted, so the dealer must name the amount."
        return refused(present, claim, "CLAIM-BOOK", text, error)
    remedy, unrestored = remedy_of(present, outcome)
    remedy.claim, remedy.rule = claim.claim, _rule(error, outcome, remedy)
    text = f"{error.text} The account is put where it would have been without that error."
    decision = refused(present, claim, remedy.rule, text, error).decision
    decision.verdict, decision.amount = "upheld", remedy.amount
    dealt = [each.symbol for each in outcome.undone + outcome.due if isinstance(each, DealRecord)]
    decision.symbols = list(dict.fromkeys(decision.symbols + dealt))
    decision.workings = wording.workings(present, outcome, remedy, unrestored)
    decision.contrasts = wording.contrasts(present, outcome)
    return Answer(decision, present.words.currency, remedy)


def _rule(error: Error, outcome: Outcome, remedy: Remedy) -> str:
    """That of the incident, unless one of the regulations' remedies says more."""
    rule = error.incidents[0].rule
    if rule not in ("CLAIM-SPIKE", "CLAIM-PRICE") or error.incidents[0].repriced:
        return rule
    reinstates = any(each.ticket and each.volume > each.held for each in remedy.positions)
    deals = [each for each in outcome.undone + outcome.due if isinstance(each, DealRecord)]
    closes = any(each.closed for each in deals)
    if rule == "CLAIM-SPIKE" and closes and outcome.gain > 0:
        return "CLAIM-SPIKE-RESULT"
    if reinstates or any(each.rule == "CLAIM-REINSTATE" for each in deals):
        return "CLAIM-REINSTATE"
    if rule == "CLAIM-SPIKE":
        return "CLAIM-SPIKE-RESULT" if closes or outcome.kept else "CLAIM-VOID"
    return "CLAIM-PRICE" if deals else "CLAIM-VOID"
