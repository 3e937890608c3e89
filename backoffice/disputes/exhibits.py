"""What a claim's evidence shows: the quotes around the incident, and the one account's own figures and records."""

from dataclasses import dataclass

from backoffice.disputes import quote_history
from backoffice.disputes.audit.walk import Audit
from backoffice.disputes.register import Claim, decision_of
from backoffice.replay.from_log import audited
from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import latest_desk
from backoffice.replay.words import Words
from infra.store.store import Store
from schemas.claim_inputs import Decide
from schemas.claim_log import RemedyRecord
from schemas.claims import PastQuote
from schemas.errors import BadInput
from schemas.log import LogRecord
from schemas.times import MINUTE_US

CHART_MARGIN_US = 5 * MINUTE_US
MAX_RECORDS = 300
_STANDINGS = 300


@dataclass(slots=True)
class Evidence:
    claim: Claim
    decision: Decide
    words: Words
    audit: Audit
    since: int
    until: int
    records: list[LogRecord]  # those of the span, then those of the claim itself
    imported: list[PastQuote]


def gather(store: Store, claim: Claim, history: StoredHistory | None = None) -> Evidence:
    """`history` saves reading the journal again, if the caller has it from before the claim was opened."""
    decision = decision_of(store, claim)
    if decision is None:
        raise BadInput(f"claim {claim.claim} has no answer yet: give it one with `dealstream dispute decide`")
    ends = (min(decision.incident, claim.opened_us), min(decision.until, claim.opened_us))
    since, until = ends[0] - CHART_MARGIN_US, ends[1] + CHART_MARGIN_US
    audit, _ = audited(history or StoredHistory(store), claim.account, since, until, (until - since) // _STANDINGS)
    log = StoredHistory(store).records(claim.account, since, max(until, claim.settled_us or claim.decided_us or 0))
    steps = {each.position for each in log if getattr(each, "claim", None) == claim.claim}
    others = {each.position for each in log if hasattr(each, "claim") and not isinstance(each, RemedyRecord)}
    of_span = [each for each in log if each.time <= until and each.position not in steps | others]
    nearest = sorted(of_span, key=lambda each: abs(each.time - decision.incident))[:MAX_RECORDS]
    records = sorted(nearest + [each for each in log if each.position in steps], key=lambda each: each.seq)
    times = [tick.time for symbol in decision.symbols for tick in audit.ticks[symbol]] + [
        e.record.time for e in audit.events
    ]
    since, until = max(since, min(times, default=since)), min(until, max([ends[1], *times]))
    words = Words(audit.settings if audit.settings.file else latest_desk(StoredHistory(store)).settings, claim.currency)
    return Evidence(
        claim, decision, words, audit, since, until, records, quote_history.imported_quotes(store, since, until)
    )
