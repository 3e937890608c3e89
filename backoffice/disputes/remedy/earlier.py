"""The claims that were settled since an incident, which its true history must take in."""

from collections.abc import Sequence
from typing import NamedTuple

from backoffice.disputes.incidents.present import Present
from backoffice.disputes.register import decision_of, find_claim
from backoffice.disputes.truth.policies import Settling
from backoffice.replay.edited import key_of
from schemas.claim_inputs import Decide
from schemas.claim_log import RemedyRecord
from schemas.claims import Incident
from schemas.log import InstructionRecord, LogRecord
from schemas.times import NEVER_US


class Earlier(NamedTuple):
    decision: Decide
    settling: Settling

    @property
    def remedied(self) -> list[Incident]:
        return [*self.settling.incidents, *self.decision.instead_of]


class Record(NamedTuple):
    """An account's log from `start` on. No remedy in it is for anything before that."""

    start: int
    log: list[LogRecord]
    earlier: list[Earlier]


def record_since(present: Present, start: int) -> Record:
    log = present.history.records(present.account.number, start, NEVER_US)
    earlier = []
    for remedy in (each for each in log if isinstance(each, RemedyRecord)):
        claim = find_claim(present.store, remedy.claim, remedy.account)
        if decision := decision_of(present.store, claim):
            incidents = incidents_of(decision, remedy.settles, log)
            settling = Settling(incidents, remedy.time, claim.remedy_due_us, remedy.position, set(remedy.settles))
            earlier.append(Earlier(decision, settling))
    first = min((incident.start for each in earlier for incident in each.settling.incidents), default=start)
    return record_since(present, first) if first < start else Record(start, log, earlier)


def incidents_of(decision: Decide, settles: Sequence[int] = (), log: Sequence[LogRecord] = ()) -> list[Incident]:
    """An answer under the first rules does not list them, but its other fields tell."""
    if decision.incidents or decision.word or decision.verdict == "refused":
        return decision.incidents
    incident = Incident(rule=decision.rule, start=decision.incident, end=decision.until, symbols=decision.symbols[:1])
    if decision.spikes:
        incident.rule, incident.struck = "CLAIM-SPIKE", decision.spikes
    elif decision.criteria.void:
        incident.left_out = [e.seq for e in log if e.seq in settles and getattr(e, "entry", "") == "in"]
    elif decision.rule == "CLAIM-UNEXECUTED":
        steps = {each.position for each in log if each.seq in settles and each.TYPE == "rejected"}
        incident.lost = next((e.seq for e in log if isinstance(e, InstructionRecord) and e.position in steps), None)
    elif decision.rule != "CLAIM-OUTAGE":
        incident.rule = "CLAIM-PRICE"
    return [incident]


def is_same(one: Incident, other: Incident) -> bool:
    """CLAIM-BOOK: whether remedying `other` has remedied `one`."""
    if one.struck or one.lost:
        return not set(map(key_of, one.struck)).isdisjoint(map(key_of, other.struck)) or (one.lost or -1) == other.lost
    if one.rule == "CLAIM-OUTAGE":
        overlaps = one.start <= other.end and other.start <= one.end
        return one.rule == other.rule and overlaps and set(one.symbols) <= set(other.symbols)
    if one.rule == "CLAIM-PRICE":
        return (one.rule, one.start) == (other.rule, other.start)
    return (one.left_out, one.repriced) == (other.left_out, other.repriced)
