"""The grounds on which a claim can be upheld. Each is found cheaply; only the one that is chosen is worked out."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import groupby
from typing import NamedTuple

from backoffice.disputes.audit.book import sign_of
from backoffice.disputes.audit.event import Event
from backoffice.disputes.audit.fills import deal_profit
from backoffice.disputes.case import Case
from backoffice.disputes.plan import Plan
from backoffice.disputes.spikes import Spike, incidents
from backoffice.disputes.undoing import Undoing
from schemas.claims import Finding
from schemas.log import DealRecord, PositionRecord
from schemas.numbers import number_text


class Ground(NamedTuple):
    start: int
    end: int
    work_out: Callable[[], Plan | None]  # None if it turns out to have changed nothing

    def distance(self, time: int) -> int:
        return max(self.start - time, time - self.end, 0)


def spike_grounds(case: Case) -> Iterator[Ground]:
    for spikes in incidents(case.spikes):
        events = _caught(case, spikes)
        if any(case.concerns(event.record) for event in events):
            end = max(spike.end for spike in spikes)
            yield Ground(spikes[0].start, end, partial(_undo_spikes, case, spikes, events))


def fault_grounds(case: Case) -> Iterator[Ground]:
    """All the faulty deals of one step are one incident."""
    faulty = [
        event
        for event in case.events(DealRecord)
        if event.fault and case.overlaps(event.record.time, event.record.time)
    ]
    for _, step in groupby(faulty, key=lambda event: event.record.position):
        events = list(step)
        if any(case.concerns(event.record) for event in events):
            yield Ground(events[0].record.time, events[0].record.time, partial(_mend_faults, case, events))


def void_brief_trades(case: Case) -> Plan:
    """CLAIM-VOID, at the dealer's wish, of the closed trades that the claim names."""
    words, plan = (
        case.words,
        Plan("CLAIM-VOID", case.claim.at, "The dealer voids the trade, for it was held too briefly."),
    )
    openings = [
        event for event in case.events(DealRecord) if event.record.entry == "in" and case.concerns(event.record)
    ]
    if not openings or not case.is_named:
        return plan.refused("CLAIM-VOID", "The claim names no trade that was opened at about that time.")
    for event in openings:
        deal, limit_us = event.record, event.prices.group.void_within_us
        closings = [each for each in case.logged(DealRecord) if each.closed_ticket == deal.ticket]
        held_us = (closings[-1].time if closings and not closings[-1].held else case.present.now) - deal.time
        if limit_us is None:
            return plan.refused("CLAIM-VOID", "This account's rules do not let the dealer void a brief trade.")
        held_s, limit_s = number_text(held_us * 1000), number_text(limit_us * 1000)
        held = f"Position {deal.ticket} was held for {held_s} s, and the limit is {limit_s} s."
        plan.findings.append(Finding("CLAIM-VOID", held_us > limit_us, f"{words.time(deal.time)}: {held}"))
        if held_us > limit_us:
            return plan.refused("CLAIM-VOID", held)
    plan.start, plan.symbols = openings[0].record.time, [event.record.symbol for event in openings]
    Undoing(case, plan, openings, {}).run()
    return plan


def _caught(case: Case, spikes: list[Spike]) -> list[Event[DealRecord]]:
    """The deals made on the spikes, and those that the quote of their return made because of them."""
    fired = {tick.position for spike in spikes for tick in spike.ticks}
    returns = {spike.back.position for spike in spikes if spike.back}
    trailed = {each.ticket for each in case.logged(PositionRecord) if each.position in fired}
    caught: list[Event[DealRecord]] = []
    for event in case.events(DealRecord):
        deal = event.record
        if deal.reason == "dealer" or deal.kind == "close_by":
            continue
        priced = any(spike.symbol == deal.symbol and spike.covers(deal.position) for spike in spikes)
        forced = deal.reason == "stop_out" and (deal.position in fired or (deal.position in returns and bool(caught)))
        if priced or forced or (deal.reason == "sl" and deal.position in returns and deal.ticket in trailed):
            caught.append(event)
    return caught


def _undo_spikes(case: Case, spikes: list[Spike], events: list[Event[DealRecord]]) -> Plan:
    dealt = [event.record.symbol for event in events]
    symbols = sorted((spike.symbol for spike in spikes), key=lambda symbol: symbol not in dealt)
    plan = Plan("CLAIM-SPIKE", spikes[0].start, symbols=symbols + dealt)
    count = "A deal was" if len(events) == 1 else f"{len(events)} deals were"
    plan.text = (
        f"{count} made on a spike in {symbols[0]} at {case.words.time(plan.start)}: a price that the market never had."
    )
    plan.spikes = [tick.as_it_arrived for spike in spikes for tick in spike.ticks]
    plan.findings = [spike.finding(case.words) for spike in spikes] + [each for e in events for each in e.findings]
    Undoing(case, plan, events, {spike.symbol: spike.good for spike in reversed(spikes)}).run()
    return plan


def _mend_faults(case: Case, events: list[Event[DealRecord]]) -> Plan:
    findings = [finding for event in events for finding in event.findings]
    plan = Plan(
        "CLAIM-PRICE", events[0].record.time, symbols=[event.record.symbol for event in events], findings=findings
    )
    plan.text = f"The rules were not kept. {next(finding.text for finding in findings if not finding.kept)}"
    unfounded = [event for event in events if event.fault == "unfounded"]
    for event in events:
        if event.fault == "price" and event.record.ref not in {each.record.ref for each in unfounded}:
            _reprice(case, plan, event)
    if unfounded:
        Undoing(case, plan, unfounded, {}).run()
    else:
        plan.net_of_compensation(case)
    return plan


def _reprice(case: Case, plan: Plan, event: Event[DealRecord]) -> None:
    """CLAIM-PRICE"""
    deal, right, words = event.record, event.right_price, case.words
    prices = f"at {words.price(deal.symbol, right)} and not {words.price(deal.symbol, deal.price)}"
    plan.settles.append(deal.seq)
    if deal.closed:
        profit = deal_profit(event.prices, deal, right)
        made = f"makes {words.money(profit)}, where {words.money(deal.profit)} was booked"
        plan.add(f"Position {deal.closed_ticket} closed {prices} {made}", profit - deal.profit)
    if opened := deal.volume - (deal.closed or 0):
        difference = event.prices.profit(deal.symbol, sign_of(deal.side) * (deal.price - right), opened, right)
        plan.add(
            f"Position {deal.ticket} opened {prices}: the difference on {words.lots(deal.symbol, opened)}", difference
        )
