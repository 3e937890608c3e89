"""Grounds that lie in what did not happen: a level that never fired, a feed outage, an instruction that was lost."""

from collections.abc import Iterator
from functools import partial

from backoffice.disputes import quote_history
from backoffice.disputes.case import Case
from backoffice.disputes.difference import Difference, was_remedied
from backoffice.disputes.grounds import Ground
from backoffice.disputes.plan import Plan
from backoffice.disputes.quote_history import Outage
from backoffice.replay.rerun import Rerun
from backoffice.replay.what_if import Changes, received, what_if
from schemas.claims import Finding, PastQuote
from schemas.inputs import Open, Place
from schemas.log import DealRecord, InstructionRecord, OfferRecord, RejectedRecord
from schemas.times import MINUTE_US, SECOND_US


def outages_of(case: Case) -> list[Outage]:
    present, seconds = case.present, case.criteria.outage_seconds
    specs = (present.desk.settings.symbols[symbol] for symbol in case.symbols)
    return [
        each
        for spec in specs
        for each in quote_history.outages(case.store, spec, case.since, case.until, present.now, seconds)
    ]


def outage_finding(case: Case, outage: Outage, imported: int) -> Finding:
    words, seconds = case.words, (outage.end - outage.start) // SECOND_US
    span = f"from {words.time(outage.start)} to {words.time(outage.end)}"
    silence = f"No {outage.symbol} quote arrived for {seconds} s, {span}"
    merged = (
        f"{imported} from another source are merged in" if imported else "none has been imported from another source"
    )
    return Finding("CLAIM-OUTAGE", False, f"{silence}; {merged}.")


def outage_grounds(case: Case, outages: list[Outage]) -> Iterator[Ground]:
    for outage, quotes in zip(outages, quote_history.imported_in(case.store, outages), strict=True):
        if quotes:
            yield Ground(outage.start, outage.end, partial(_merge_outage, case, outage, quotes))


def missed_grounds(case: Case) -> Iterator[Ground]:
    """Levels that should have fired, and terms that should have been refused. A spike need not have filled."""
    lapses = [(each.time, each.ref, "CLAIM-PRICE", each.finding) for each in case.audit.missed.values()]
    lapses = [each for each in lapses if not any(spike.start <= each[0] < spike.end for spike in case.spikes)]
    accepted = (event for event in case.audit.events if event.fault == "accepted")
    lapses += [(each.record.time, case.ref_of(each.record) or "", "CLAIM-VOID", each.findings[0]) for each in accepted]
    for time, ref, rule, finding in lapses:
        if case.names(ref) and case.overlaps(time, time):
            plan = Plan(rule, time, f"The rules were not kept. {finding.text}", findings=[finding])
            yield Ground(time, time, partial(_deal_again, case, plan, ref))


def lost_grounds(case: Case) -> Iterator[Ground]:
    """Of several timeouts of one action the last stands for all, unless the claim names another."""
    lost = [each for each in case.logged(RejectedRecord) if each.reason == "timeout" and case.concerns(each)]
    for refusal in [each for each in lost if each.id == case.claim.instruction_id] or lost:
        asked = case.instruction_of(refusal)
        if asked is None or not case.overlaps(received(asked), refusal.time):
            continue
        retry = _retry(case, asked)
        if retry is None or refusal.id == case.claim.instruction_id or all(each.id != retry.id for each in lost):
            yield Ground(received(asked), refusal.time, partial(_execute, case, asked, refusal, retry))


def _merge_outage(case: Case, outage: Outage, quotes: list[PastQuote]) -> Plan | None:
    other = _rerun(case, Changes(merged=quotes), outage.start)
    asked = case.logged(InstructionRecord, outage.start) if case.present.account.group.claim_unexecuted else []
    last_attempts = {each.id for each in asked if each.time < outage.end and _retry(case, each) is None}
    deals = [
        each
        for each in other.records
        if isinstance(each, DealRecord) and (each.reason in ("sl", "tp", "pending") or each.id in last_attempts)
    ]
    due = [each for each in deals if each.symbol == outage.symbol and quotes[0].time <= each.time < outage.end]
    if not any(case.names(deal.ref) for deal in due):
        return None
    plan = Plan(
        "CLAIM-OUTAGE", quotes[0].time, symbols=[outage.symbol], findings=[outage_finding(case, outage, len(quotes))]
    )
    plan.text = f"The {outage.symbol} feed was out. On the quotes that were missed, an order would have been filled."
    for deal in due:
        quote = case.words.quote(deal.symbol, deal.bid, deal.ask)
        dealt = case.words.record(deal).partition(";")[0]
        text = f"On the imported quote {quote} of {case.words.time(deal.time)}: {dealt}."
        plan.findings.append(Finding(deal.rule, False, text))
    return _settled(case, plan, other, {deal.ref for deal in due})


def _deal_again(case: Case, plan: Plan, ref: str) -> Plan | None:
    return _settled(case, plan, _rerun(case, Changes(), plan.start), {ref})


def _execute(
    case: Case, asked: InstructionRecord, refusal: RejectedRecord, retry: InstructionRecord | None
) -> Plan | None:
    words, action = case.words, f"The instruction {asked.id} ({asked.instruction.TYPE})"
    lost = f"{action} reached the server at {words.time(received(asked))} and was never executed: {refusal.message}."
    plan = Plan("CLAIM-UNEXECUTED", received(asked), f"{lost} It is executed as of then.", settles=[refusal.seq])
    plan.findings, plan.symbols = [Finding("CLAIM-UNEXECUTED", False, lost)], case.symbols[:1]
    if not case.present.account.group.claim_unexecuted:
        return plan.refused(plan.rule, f"{lost} This account's rules do not execute a lost instruction afterwards.")
    if retry is not None:
        return plan.refused(
            plan.rule, f"{lost} It was not the last attempt: {retry.id} followed at {words.time(retry.time)}."
        )
    other = _rerun(case, Changes(executed=asked), plan.start)
    answers = [each for each in other.records if each.id == asked.id]
    if failed := next((each for each in answers if isinstance(each, RejectedRecord | OfferRecord)), None):
        why = failed.message if isinstance(failed, RejectedRecord) else "it would have been answered with a new price"
        return plan.refused(plan.rule, f"{lost} Nor would it have been executed in time: {why}.")
    return _settled(case, plan, other, {ref for each in answers if (ref := getattr(each, "ref", None))})


def _retry(case: Case, asked: InstructionRecord) -> InstructionRecord | None:
    """The client's next attempt at the same: on the same target, or soon afterwards to open the same way."""

    def aim(record: InstructionRecord) -> tuple[str | None, ...]:
        each = record.instruction
        if isinstance(each, Open | Place):
            return each.TYPE, each.symbol, each.side if isinstance(each, Open) else each.kind
        return each.TYPE, getattr(each, "symbol", None) or case.ref_of(record)

    opens = isinstance(asked.instruction, Open | Place)
    until = asked.time + case.criteria.window_minutes * MINUTE_US if opens else case.present.now
    later = (each for each in case.logged(InstructionRecord) if each.seq > asked.seq and each.time <= until)
    return next((each for each in later if each.id != asked.id and aim(each) == aim(asked)), None)


def _rerun(case: Case, changes: Changes, since: int) -> Rerun:
    changes.struck = quote_history.struck_quotes(case.store, since)
    return what_if(case.history, case.claim.account, changes, since)


def _settled(case: Case, plan: Plan, other: Rerun, refs: set[str]) -> Plan | None:
    if record := was_remedied(case, refs, plan.start):
        return plan.refused("CLAIM-BOOK", f"This was already put right at {case.words.time(record.time)}.")
    Difference(case, plan, other).run(refs)
    return plan if plan.workings else None
