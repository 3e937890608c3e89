"""What a claim's evidence shows: the quotes around the incident, and the one account's own figures and records."""

from dataclasses import dataclass, replace
from itertools import groupby, islice
from typing import NamedTuple

from backoffice.disputes.audit.levels import stops_of, trigger_of
from backoffice.disputes.audit.ticks import Tick
from backoffice.disputes.quotes import stored
from backoffice.disputes.register import Claim, decision_of
from backoffice.replay.edited import rerun_until
from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import Rerun
from backoffice.replay.words import Words
from infra.store.store import Store
from processors.margin.valuation import figures
from processors.terms.settings import Settings
from schemas.claim_inputs import Decide
from schemas.claim_log import RemedyRecord
from schemas.claims import PastQuote
from schemas.errors import BadInput
from schemas.log import LogRecord, StopOutRecord
from schemas.times import MINUTE_US

CHART_MARGIN_US = 5 * MINUTE_US
MAX_RECORDS = 300
MAX_CHARTS = 4
_VALUED_POSITIONS = 30_000  # over all the moments at which the account is valued


class Standing(NamedTuple):
    time: int
    equity: int
    margin_level: int | None
    stop_out_level: int


@dataclass(slots=True)
class Evidence:
    claim: Claim
    decision: Decide
    settings: Settings
    words: Words
    since: int
    until: int
    ticks: dict[str, list[Tick]]
    imported: list[PastQuote]
    records: list[LogRecord]  # those of the span, then those of the claim itself
    standings: list[Standing]
    levels: set[tuple[str, str, int]]  # each with its symbol and its name


def gather(store: Store, claim: Claim, decision: Decide | None = None) -> Evidence:
    """`decision` is for a claim that is not stored."""
    decision, history = decision or decision_of(store, claim), StoredHistory(store)
    if decision is None:
        raise BadInput(f"claim {claim.claim} has no answer yet: give it one with `dealstream dispute decide`")
    ends = (min(decision.incident, claim.opened_us), min(decision.until, claim.opened_us))
    since, until = ends[0] - CHART_MARGIN_US, min(ends[1] + CHART_MARGIN_US, claim.decided_us or 0)
    settings = Rerun.to(history, claim.account).desk.settings
    quoted = ((symbol, stored.accepted(store, settings, symbol, since, until)) for symbol in decision.symbols)
    ticks = {symbol: [tick for tick in found if tick.position] for symbol, found in islice(quoted, MAX_CHARTS)}
    log = history.records(claim.account, since, max(until, claim.settled_us or claim.decided_us or 0))
    steps = {each.position for each in log if getattr(each, "claim", None) == claim.claim}
    others = {each.position for each in log if hasattr(each, "claim") and not isinstance(each, RemedyRecord)}
    of_span = [each for each in log if each.time <= until and each.position not in steps | others]
    nearest = sorted(of_span, key=lambda each: abs(each.time - decision.incident))[:MAX_RECORDS]
    records = sorted(
        nearest + [each for each in log if each.position in steps][:MAX_RECORDS], key=lambda each: each.seq
    )
    times = [tick.time for found in ticks.values() for tick in found] + [each.time for each in of_span]
    since, until = min(times, default=since), min(until, max([ends[1], *times]))
    words, imported = Words(settings, claim.currency), stored.imported_quotes(store, since, until)
    evidence = Evidence(claim, decision, settings, words, since, until, ticks, imported, records, [], set())
    _follow_the_account(evidence, history)
    return evidence


def histories(decision: Decide) -> list[tuple[int | None, list[str], list[str]]]:
    """For each moment at which they differ, and then for the end: the real history's lines and the true one's."""
    in_order = sorted(decision.contrasts, key=lambda each: (each.time is None, each.time))
    moments = ((time, list(lines)) for time, lines in groupby(in_order, key=lambda each: each.time))
    return [(time, [e.text for e in lines if e.real], [e.text for e in lines if not e.real]) for time, lines in moments]


def _follow_the_account(evidence: Evidence, history: StoredHistory) -> None:
    """Values it at even steps and where the incident begins and ends, and notes its levels from before that."""
    number, decision, since, until = evidence.claim.account, evidence.decision, evidence.since, evidence.until
    rerun = rerun_until(history, number, since)
    held = len(rerun.desk.accounts[number].positions) if number in rerun.desk.accounts else 0
    step = max((until - since) // min(max(_VALUED_POSITIONS // (held + len(evidence.records) + 1), 5), 100), 1)
    moments = {*range(since, until, step), decision.incident - 1, decision.incident, decision.until, until}
    for time in sorted(each for each in moments if since <= each <= until):
        rerun.deal(rerun.read(time))
        if account := rerun.desk.accounts.get(number):
            stop_outs = [each for each in rerun.records if isinstance(each, StopOutRecord)]
            for each in (*stop_outs, replace(figures(rerun.desk, account), time=time)):
                evidence.standings.append(
                    Standing(each.time, each.equity, each.margin_level, account.group.stop_out_level)
                )
            if time == decision.incident - 1:
                positions, orders = account.positions.values(), account.orders.values()
                triggers = [*(stop for each in positions for stop in stops_of(each)), *map(trigger_of, orders)]
                evidence.levels.update((each.symbol, each.name, each.level) for each in triggers)
                evidence.levels.update((each.symbol, "opened at", each.price) for each in positions)
        rerun.records.clear()
