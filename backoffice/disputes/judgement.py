"""Answers a claim: CLAIM-ADMIT, then the nearest error whose true history differs in what the claim is about."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from backoffice.disputes import deadlines
from backoffice.disputes.answers import Answer, refused, upheld
from backoffice.disputes.incidents import errors
from backoffice.disputes.incidents.case import Case, day_end
from backoffice.disputes.incidents.errors import Error
from backoffice.disputes.incidents.lost import lost_instructions
from backoffice.disputes.incidents.named_trades import brief_trades, named_by
from backoffice.disputes.incidents.no_grounds import no_grounds
from backoffice.disputes.incidents.present import Present
from backoffice.disputes.quotes.hindsight import Hindsight
from backoffice.disputes.quotes.spikes import overlapping
from backoffice.disputes.remedy.earlier import Earlier, is_same, record_since
from backoffice.disputes.remedy.trial import Outcome, Trial, touches
from backoffice.disputes.truth.policies import Settling
from schemas.claim_inputs import OpenClaim, Remedy
from schemas.claims import AuditAnswer, Criteria, DealersWord, Incident, Working
from schemas.errors import BadInput
from schemas.log import OfferRecord, RejectedRecord
from schemas.numbers import number_text
from schemas.times import MINUTE_US

_SAME_EVENT_US = MINUTE_US


def judge(
    present: Present, claim: OpenClaim, opened: int, criteria: Criteria, word: DealersWord | None = None
) -> Answer:
    """The remedy is the one that is due now, however long ago the claim was `opened`."""
    answer = _audit(present, claim, opened, criteria)
    if word is not None:
        answer = _dealers(present, claim, criteria, word, answer)
    answer.decision.criteria = criteria
    return answer


def _audit(present: Present, claim: OpenClaim, opened: int, criteria: Criteria) -> Answer:
    latest = day_end(claim.at, present.words.zone) if criteria.whole_day else claim.at
    if late := deadlines.lateness(present, claim, latest, opened):
        return refused(present, claim, "CLAIM-ADMIT", late)
    case = Case(present, claim, criteria)
    if case.is_named and not case.named:
        return refused(
            present, claim, "CLAIM-ADMIT", "The server's log holds no such ticket or instruction near that time."
        )
    spikes = errors.spikes_of(case)
    spiked = [errors.spike_error(each, case.words) for each in overlapping(spikes)]
    outages = errors.outages_of(case)
    filled = [errors.outage_error(case.words, *each) for each in outages if each[1]]
    found = [*lost_instructions(case, filled), *_together(case, spiked, opened), *filled, *errors.faults(case, spikes)]
    found.sort(key=lambda error: case.distance(error.incidents[0].start, error.incidents[0].end))
    refusal = None
    for error in [brief_trades(case)] if criteria.void else chain(found, errors.earlier_spikes(case)):
        answer = _weigh(case, error, opened)
        if answer and (answer.remedy or error.is_named or not (case.is_named or criteria.whole_day)):
            return answer if answer.remedy or not criteria.whole_day else refusal or answer
        refusal = refusal or answer
    if refusal:
        return refusal
    rule, text, findings = no_grounds(case, spiked)
    time = case.focus.record.time if case.focus else claim.at
    near = [
        (e, quotes)
        for group, quotes in outages
        for e in group
        if e.symbol in case.symbols[:1] and e.start < time <= e.end
    ]
    findings += [errors.outage_finding(case.words, *each) for each in near]
    answer = refused(present, claim, rule, text, Error([], "", findings))
    answer.decision.incident = answer.decision.until = time
    answer.decision.symbols = case.symbols[:1]
    answer.decision.spikes = [quote for each in spiked for quote in each.incidents[0].struck]
    return answer


def _together(case: Case, spiked: list[Error], opened: int) -> Iterator[Error]:
    """A claim about a whole day that names nothing takes in all its spikes that can still be claimed."""
    if case.criteria.whole_day and not case.is_named:
        spans = ((each, each.incidents[0]) for each in spiked)
        hits = [
            each
            for each, span in spans
            if touches(case.log, span.start, span.end)
            and not deadlines.lateness(case.present, case.claim, span.start, opened)
        ]
        if len(hits) > 1:
            incidents, findings = [each.incidents[0] for each in hits], [f for each in hits for f in each.findings]
            yield Error(incidents, " ".join(each.text for each in hits[:10]), findings)
    yield from spiked


def _weigh(case: Case, error: Error, opened: int) -> Answer | None:
    """None if the error has no part in what the claim is about."""
    present, claim, first = case.present, case.claim, next(iter(error.incidents), None)
    if error.barred or first is None:
        rule, reason = error.barred or ("", "")
        return refused(present, claim, rule, f"{error.text} {reason}".strip(), error)
    record = record_since(present, min(each.start for each in error.incidents))
    if all(each.struck and not touches(record.log, each.start, each.end) for each in error.incidents):
        return None
    settled = [(old, each) for each in record.earlier for old in each.remedied]
    fresh = [each for each in error.incidents if not any(is_same(each, old) for old, _ in settled)]
    if not fresh or (first.lost and first not in fresh):
        earlier = next(each for old, each in settled if is_same(first, old))
        text = f"This was already settled under claim {earlier.decision.claim}, and an incident is remedied once."
        is_near = case.overlaps(first.start, first.end) and (error.is_named or _may_cover(case, first, earlier))
        return refused(present, claim, "CLAIM-BOOK", text, error) if is_near else None
    settling = Settling(fresh, present.now, deadlines.remedy_due(present, claim, fresh[0].start))
    outcome = Trial(present, case.hindsight, record).outcome(settling)
    if first.lost and (why := _failure(outcome, next(each.id for each in record.log if each.seq == first.lost))):
        return refused(
            present, claim, why[0], f"{error.text} Nor would it have been executed in time: {why[1]}.", error
        )
    if (time := _disputed_time(case, error, outcome)) is None:
        return None
    if late := deadlines.lateness(present, claim, time, opened):
        return refused(present, claim, "CLAIM-ADMIT", late, error)
    return upheld(present, claim, replace(error, incidents=fresh), outcome)


def _may_cover(case: Case, incident: Incident, earlier: Earlier) -> bool:
    """False if the claim names a trade that neither the incident nor its remedy had to do with."""
    settling, symbols = earlier.settling, case.present.with_rates(case.symbols[:1], case.currencies)
    remedied = (each for each in case.log if each.seq in settling.settles or each.position == settling.position)
    return not case.is_named or any(map(case.concerns, remedied)) or not set(symbols).isdisjoint(incident.symbols)


def _failure(outcome: Outcome, instruction_id: str | None) -> tuple[str, str] | None:
    for record in (each for each in outcome.true.records if each.id == instruction_id):
        if isinstance(record, OfferRecord):
            return "CLAIM-UNEXECUTED", "it would have been answered with a new price"
        if isinstance(record, RejectedRecord) and record.reason != "timeout":
            return "CLAIM-GROUNDS" if record.rule == "DESK-MAINTENANCE" else "CLAIM-UNEXECUTED", record.message
    return None


def _disputed_time(case: Case, error: Error, outcome: Outcome) -> int | None:
    """Of the difference that the claim is about. None if it points far more nearly at what stays as it was."""
    first, differing = error.incidents[0], outcome.undone + outcome.due
    if first.struck and not outcome.undone and not outcome.true.forfeited:
        return None
    differing += outcome.true.forfeited
    if error.is_named:
        return first.start if differing else None
    in_span = case.overlaps(first.start, first.end)
    times = [
        each.time for each in differing if case.concerns(each) and (in_span or case.overlaps(each.time, each.time))
    ]
    time = min(times, key=lambda each: abs(each - case.claim.at), default=None)
    if time is None or case.is_named or case.focus is None:
        return time
    focus = case.focus.record
    nearest = min(case.distance(time, time), case.distance(first.start, first.end))
    related = case.ref_of(focus) in {getattr(each, "ref", "") for each in differing}
    return time if related or nearest <= case.distance(focus.time, focus.time) + _SAME_EVENT_US else None


def _dealers(present: Present, claim: OpenClaim, criteria: Criteria, word: DealersWord, audited: Answer) -> Answer:
    """CLAIM-VERDICT. An incident that the dealer remedies in his own way counts as remedied."""
    audit, incidents, words = audited.decision, named_by(present, word), present.words
    if (word.amount or 0) % present.account.group.minor:
        raise BadInput(
            f"{number_text(word.amount or 0)} is not a whole number of the smallest coin of {words.currency}"
        )
    answer = audited if audit.rule != "CLAIM-ADMIT" else _audit(present, claim, 0, criteria)
    found = answer.decision
    if word.verdict == "refused":
        answer = Answer(replace(found, amount=0, workings=[]), words.currency)
    elif incidents:
        record = record_since(present, incidents[0].start)
        if any(is_same(incidents[0], old) for each in record.earlier for old in each.remedied):
            raise BadInput("an earlier claim has already had that remedy")
        hindsight = Hindsight(present.store, present.desk.settings, criteria)
        outcome = Trial(present, hindsight, record).outcome(Settling(incidents, present.now, claim.remedy_due))
        answer = upheld(present, claim, Error(incidents, "", found.findings), outcome)
        if answer.remedy is None:
            raise BadInput(answer.decision.text.strip())
        answer.decision.spikes = found.spikes
        answer.decision.instead_of = found.incidents if found.verdict == "upheld" else []
    elif word.amount is not None or answer.remedy is None:
        nothing = Remedy(account=claim.account, claim=claim.claim, rule="", worked_out_at=present.position)
        instead_of = found.incidents if answer.remedy else []
        decision = replace(found, amount=0, workings=[], incidents=[], instead_of=instead_of)
        answer = Answer(decision, words.currency, nothing)
    decision = replace(answer.decision, verdict=word.verdict, rule="CLAIM-VERDICT", text=word.text, word=word)
    decision.audit = AuditAnswer(audit.verdict, audit.rule, audit.amount, audit.text)
    if word.amount:
        decision.amount += word.amount
        decision.workings = [*decision.workings, Working("The amount that the dealer has named", word.amount)]
    remedy = answer.remedy and replace(answer.remedy, rule=decision.rule, amount=decision.amount)
    return Answer(decision, words.currency, remedy)
