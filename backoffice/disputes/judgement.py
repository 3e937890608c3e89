"""Answers a claim: CLAIM-ADMIT, then the ground nearest to its time, or else why there is none."""

from backoffice.disputes import grounds, omissions
from backoffice.disputes.case import Case, Present
from backoffice.disputes.deadlines import business_days_after
from backoffice.disputes.grounds import Ground
from backoffice.disputes.plan import Plan
from backoffice.disputes.quote_history import Outage, imported_in
from schemas.claim_inputs import OpenClaim
from schemas.claims import Criteria, Finding
from schemas.log import DealRecord, InstructionRecord
from schemas.times import MINUTE_US

_SAME_EVENT_US = MINUTE_US


def judge(present: Present, claim: OpenClaim, opened: int, criteria: Criteria) -> Plan:
    """The remedy is the one that is due now, however long ago the claim was `opened`."""
    plan = Plan("CLAIM-ADMIT", claim.at)
    if late := _lateness(present, claim.at, opened):
        return plan.refused(plan.rule, late)
    case = Case(present, claim, criteria)
    if case.is_named and not case.named:
        return plan.refused(
            plan.rule, "The server's log holds no such ticket or instruction for this account near that time."
        )
    plan = grounds.void_brief_trades(case) if criteria.void else _best_answer(case)
    if plan.upheld and (late := _lateness(present, plan.start, opened)):
        return plan.refused("CLAIM-ADMIT", late)
    if earlier := case.settled_by(plan.settles):
        return plan.refused(
            "CLAIM-BOOK", f"This was already settled under claim {earlier}, and a deal is remedied once."
        )
    plan.symbols = plan.symbols or case.symbols[:1]
    return plan


def _lateness(present: Present, incident: int, opened: int) -> str | None:
    days, words = present.account.group.claim_days, present.words
    deadline = business_days_after(incident, days, words.zone)
    if opened <= deadline:
        return None
    return (
        f"The claim came too late. It is about {words.time(incident)}, so it had to be made within {days} business "
        f"days, by {words.time(deadline)}; it was made at {words.time(opened)}."
    )


def _best_answer(case: Case) -> Plan:
    outages = omissions.outages_of(case)
    found = [
        *grounds.spike_grounds(case),
        *grounds.fault_grounds(case),
        *omissions.outage_grounds(case, outages),
        *omissions.missed_grounds(case),
        *omissions.lost_grounds(case),
    ]
    for ground in sorted(found, key=lambda each: each.distance(case.claim.at)):
        if not _is_beside_the_point(case, ground) and (plan := ground.work_out()):
            plan.end = ground.end
            return plan
    return _no_grounds(case, outages)


def _is_beside_the_point(case: Case, ground: Ground) -> bool:
    """Whether a claim that names nothing points far more nearly at an outcome that the ground has no part in."""
    if case.is_named or case.focus is None:
        return False
    focus, at = case.focus.record, case.claim.at
    related = (record for record in case.log if case.ref_of(record) == case.ref_of(focus))
    if any(ground.distance(record.time) == 0 for record in related):
        return False
    return ground.distance(at) > abs(focus.time - at) + _SAME_EVENT_US


def _no_grounds(case: Case, outages: list[Outage]) -> Plan:
    focus, words = case.focus, case.words
    plan = Plan("CLAIM-GROUNDS", focus.record.time if focus else case.claim.at, upheld=False, symbols=case.symbols[:1])
    if focus is not None and isinstance(deal := focus.record, DealRecord):
        plan.findings = list(focus.findings)
        deciding = [each for each in focus.findings if each.rule not in ("TRIGGER-LEVEL", "MONEY-PROFIT")][:1]
        plan.rule = deciding[0].rule if deciding else plan.rule
        plan.text = " ".join(
            [f"The deal of {words.time(deal.time)} kept the rules.", *(each.text for each in deciding)]
        )
        if doubt := case.doubts.get(focus.prices.ticks[deal.symbol].position):
            plan.findings.append(Finding("CLAIM-SPIKE", True, f"The quote is no spike: {doubt}."))
            plan.text += f" The quote is no spike: {doubt}."
    elif focus is not None:
        plan.text = (
            f"The server's answer of {words.time(plan.start)} is no ground for a claim. {words.record(focus.record)}."
        )
        plan.findings = [Finding(focus.record.rule, True, f"{words.record(focus.record)}.")]
    elif case.symbols or any(case.overlaps(each.time, each.time) for each in case.logged(InstructionRecord)):
        plan.text = "No quote of the server's own reached a level of this account then, and no instruction was lost."
    else:
        return plan.refused(
            "CLAIM-ADMIT", "The server's log holds no order, position or instruction of this account near that time."
        )
    for spike in (each for each in case.spikes if each.symbol in plan.symbols):
        plan.findings += [
            spike.finding(words),
            Finding(
                "CLAIM-GROUNDS",
                True,
                "No disputed deal was made on it, and an order that a spike failed to fill is no ground.",
            ),
        ]
        plan.spikes += [tick.as_it_arrived for tick in spike.ticks]
    near = [each for each in outages if each.symbol in plan.symbols and each.start < plan.start <= each.end]
    plan.findings += [
        omissions.outage_finding(case, each, len(quotes))
        for each, quotes in zip(near, imported_in(case.store, near), strict=True)
    ]
    return plan
