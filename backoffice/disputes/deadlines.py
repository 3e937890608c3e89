"""CLAIM-ADMIT and CLAIM-GROUNDS: by when a claim must be made, answered and remedied."""

from collections.abc import Collection
from dataclasses import replace
from datetime import date, datetime, time, timedelta, tzinfo

from backoffice.disputes.incidents.present import Present
from schemas.claim_inputs import Decide, OpenClaim
from schemas.times import MAX_TIME_US, to_datetime, to_us

_SATURDAY = 5
_DAY = timedelta(1)


def business_days_after(time_us: int, days: int, zone: tzinfo, holidays: Collection[date] = ()) -> int:
    """The same time of day, that many business days on. A day off counts as the start of the next business day."""
    moment = to_datetime(time_us, zone)
    while moment.weekday() >= _SATURDAY or moment.date() in holidays:
        moment = datetime.combine(moment.date() + _DAY, time(), zone)
    while days and to_us(moment) < MAX_TIME_US:
        moment += _DAY
        days -= moment.weekday() < _SATURDAY and moment.date() not in holidays
    return min(to_us(moment), MAX_TIME_US - 1)


def lateness(present: Present, claim: OpenClaim, event: int, opened: int) -> str | None:
    """Why a claim about that event came too late, if it did."""
    group, words = present.account.group, present.words
    days = group.dealer_claim_days if claim.claimant == "dealer" else group.claim_days
    if days is None or opened <= (deadline := _after(present, event, days)):
        return None
    return (
        f"The claim came too late. It is about {words.time(event)}, so it had to be made within {days} business "
        f"days, by {words.time(deadline)}; it was made at {words.time(opened)}."
    )


def remedy_due(present: Present, claim: OpenClaim, incident: int) -> int:
    """Of a claim that is upheld now. One that is registered has its date already."""
    return claim.remedy_due or _after(present, incident if claim.claimant == "dealer" else present.now, 1)


def dated(present: Present, claim: OpenClaim, answer: Decide) -> OpenClaim:
    """A refused claim may yet be upheld, so its remedy is due a business day after the last day for an answer."""
    due = remedy_due(present, claim, answer.incident)
    if claim.claimant == "dealer":
        return replace(claim, answer_due=due, remedy_due=due)
    due = due if answer.verdict == "upheld" else _after(present, present.now, 3)
    return replace(claim, answer_due=_after(present, present.now, 2), remedy_due=due)


def _after(present: Present, time_us: int, days: int) -> int:
    return business_days_after(time_us, days, present.words.zone, present.desk.settings.holidays)
