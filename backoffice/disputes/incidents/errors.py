"""The errors that a claim may be about. Whether one did anything to the account is for its true history to show."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import groupby

from backoffice.disputes.incidents.case import Case
from backoffice.disputes.quotes import stored
from backoffice.disputes.quotes.spikes import Spike, incident_of, overlapping
from backoffice.replay.words import Words
from schemas.claims import Finding, Incident, PastQuote, Repricing
from schemas.log import DealRecord
from schemas.times import DAY_US, MINUTE_US, SECOND_US

_LOOK_BACK_US = 7 * DAY_US
_LOOK_BACK_SPANS = 20
_SPAN_US = 10 * MINUTE_US


@dataclass(slots=True)
class Error:
    incidents: list[Incident]
    text: str  # what went wrong
    findings: list[Finding] = field(default_factory=list)
    barred: tuple[str, str] | None = None  # the rule and the reason, if it is no ground whatever it did
    is_named: bool = False  # whether it is known to be what the claim is about


def spike_error(spikes: Sequence[Spike], words: Words) -> Error:
    incident = incident_of(spikes)
    symbols, time = " and ".join(incident.symbols), words.time(incident.start)
    text = f"{symbols} spiked at {time}, to a price that the market never had."
    return Error([incident], text, [spike.finding(words) for spike in spikes])


def spikes_of(case: Case) -> list[Spike]:
    """The dealer confirms a quote of the disputed symbol only, but may overrule one of any."""
    at = case.focus.record.time if case.focus else case.claim.at
    return [
        spike
        for index, symbol in enumerate(case.present.with_rates(case.symbols, case.currencies))
        for spike in case.hindsight.spikes(
            symbol, case.since, case.until, at if not index or case.criteria.spike == "overrule" else None
        )
    ]


def earlier_spikes(case: Case) -> Iterator[Error]:
    """An error tells however much later. These are spikes from when the account last dealt, or the trade changed."""
    if case.focus is None:
        return
    present, ref = case.present, case.ref_of(case.focus.record)
    log = present.history.records(case.claim.account, case.since - _LOOK_BACK_US, case.since)
    moves = (each for each in reversed(log) if isinstance(each, DealRecord) or getattr(each, "ref", "") == ref)
    spans = list(dict.fromkeys((each.time // _SPAN_US * _SPAN_US, getattr(each, "symbol", "")) for each in moves))
    found = {
        spike.ticks[0].key: spike
        for start, dealt in spans[:_LOOK_BACK_SPANS]
        for symbol in present.with_rates([dealt, *case.symbols], case.currencies)
        for spike in case.hindsight.spikes(symbol, start, start + _SPAN_US)
        if spike.end < case.since
    }
    yield from (spike_error(spikes, case.words) for spikes in reversed(overlapping(found.values())))


def outages_of(case: Case) -> list[tuple[list[stored.Outage], list[PastQuote]]]:
    """Those that overlap, with the quotes that were imported for them."""
    store, symbols, seconds = case.present.store, case.present.desk.settings.symbols, case.criteria.outage_seconds
    found = [
        outage
        for symbol in case.present.with_rates(case.symbols, case.currencies)
        for outage in stored.outages(store, symbols[symbol], case.since, case.until, case.present.now, seconds)
    ]
    quotes = stored.imported_quotes(store, min(e.start for e in found), max(e.end for e in found)) if found else []
    filled = [outage for outage in found if any(map(outage.holds, quotes))]
    return [(group, [q for q in quotes if any(e.holds(q) for e in group)]) for group in overlapping(filled)] + [
        ([outage], []) for outage in found if outage not in filled
    ]


def outage_finding(words: Words, outage: stored.Outage, imported: Sequence[PastQuote]) -> Finding:
    span, count = f"from {words.time(outage.start)} to {words.time(outage.end)}", sum(map(outage.holds, imported))
    merged = f"{count} from another source are merged in" if count else "none has been imported from another source"
    text = f"No {outage.symbol} quote arrived for {(outage.end - outage.start) // SECOND_US} s, {span}; {merged}."
    return Finding("CLAIM-OUTAGE", False, text)


def outage_error(words: Words, outages: Sequence[stored.Outage], imported: Sequence[PastQuote]) -> Error:
    symbols, end = list(dict.fromkeys(each.symbol for each in outages)), max(each.end for each in outages)
    incident = Incident(rule="CLAIM-OUTAGE", start=imported[0].time, end=end, symbols=symbols)
    text = f"The {' and '.join(symbols)} feed was out, and the quotes that it lost have been merged in."
    return Error([incident], text, [outage_finding(words, each, imported) for each in outages])


def faults(case: Case, spikes: Sequence[Spike]) -> Iterator[Error]:
    """What the audit found; all the faults of one step are one incident. A spike need not have filled an order."""
    faulty = [event for event in case.audit.events if event.fault]
    for _, step in groupby(faulty, key=lambda event: event.record.position):
        events = list(step)
        time, findings = events[0].record.time, [finding for event in events for finding in event.findings]
        incident = Incident(rule="CLAIM-PRICE", start=time, end=time)
        for event in events:
            if event.fault == "price":
                incident.repriced.append(Repricing(event.record.seq, event.right_price))
            elif event.fault == "unfounded":
                incident.left_out.append(event.record.seq)
        broken = next(finding.text for finding in findings if not finding.kept)
        yield Error([incident], f"The rules were not kept. {broken}", findings)
    for missed in case.audit.missed.values():
        if case.names(missed.ref) and not any(spike.start <= missed.time < spike.end for spike in spikes):
            incident = Incident(rule="CLAIM-PRICE", start=missed.time, end=missed.time, symbols=[missed.symbol])
            yield Error([incident], f"The rules were not kept. {missed.finding.text}", [missed.finding])
