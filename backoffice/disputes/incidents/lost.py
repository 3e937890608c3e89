"""CLAIM-UNEXECUTED: instructions that timed out, in the server's queue or in the dealer's."""

from collections.abc import Iterator, Sequence

from backoffice.disputes.incidents.case import Case
from backoffice.disputes.incidents.errors import Error
from backoffice.replay.what_if import received
from schemas.claims import Finding, Incident
from schemas.inputs import Open, Place
from schemas.log import DuplicateRecord, InstructionRecord, RejectedRecord

RULE = "CLAIM-UNEXECUTED"


def lost_instructions(case: Case, outages: Sequence[Error]) -> Iterator[Error]:
    """Of several timeouts of one attempt the last stands for all, unless the claim names another.

    One that was refused for want of a quote is lost if the claim names it and the outage's quotes have been imported.
    """
    named, asked, lost = case.claim.instruction_id, {}, []
    for record in case.log:
        if isinstance(record, InstructionRecord):
            asked[record.id] = record
        elif isinstance(record, RejectedRecord) and record.id in asked and case.concerns(record):
            during = [e for e in outages if e.incidents[0].start <= record.time <= e.incidents[0].end]
            if record.reason == "timeout" or (record.reason == "off_quotes" and record.id == named and during):
                lost.append((asked[record.id], record, during[:1]))
    for instruction, refusal, outage in [each for each in lost if each[1].id == named] or lost:
        # One that waited for the dealer had reached the rules in time.
        start = received(instruction) if instruction.position == refusal.position else instruction.time
        if not case.overlaps(start, refusal.time):
            continue
        retry = _retry(case, instruction)
        if refusal.id == named or all(retry is not each[0] for each in lost):
            yield _error(case, instruction, refusal, start, retry, outage)


def _error(
    case: Case,
    asked: InstructionRecord,
    refusal: RejectedRecord,
    start: int,
    retry: InstructionRecord | None,
    outage: Sequence[Error],
) -> Error:
    words, action = case.words, f"The instruction {asked.id} ({asked.instruction.TYPE})"
    text = f"{action} reached the server at {words.time(start)} and was never executed: {refusal.message}."
    incident = Incident(rule=RULE, start=start, end=refusal.time, symbols=case.symbols[:1], lost=asked.seq)
    error = Error([incident], text, [Finding(RULE, False, text)], is_named=True)
    for each in outage:
        error.incidents += each.incidents
        error.findings += each.findings
    if not case.present.account.group.claim_unexecuted:
        error.barred = RULE, "This account's rules do not execute a lost instruction afterwards."
    elif retry is not None:
        error.barred = RULE, f"It was not the last attempt: {retry.id} followed at {words.time(retry.time)}."
    return error


def _retry(case: Case, asked: InstructionRecord) -> InstructionRecord | None:
    """The client's next attempt at the same: on the same target, or to open the same symbol and side."""

    def aim(record: InstructionRecord) -> tuple[str | None, ...]:
        each = record.instruction
        if isinstance(each, Open | Place):
            return each.symbol, each.side if isinstance(each, Open) else each.kind.partition("_")[0]
        return each.TYPE, getattr(each, "symbol", None) or case.ref_of(record)

    repeats = {each.position for each in case.log if isinstance(each, DuplicateRecord)}
    later = (
        e for e in case.log if isinstance(e, InstructionRecord) and e.seq > asked.seq and e.position not in repeats
    )
    return next((each for each in later if aim(each) == aim(asked)), None)
