"""Errors that the dealer declares: CLAIM-VERDICT's named remedies, and CLAIM-VOID of a brief trade."""

from backoffice.disputes.incidents.case import Case
from backoffice.disputes.incidents.errors import Error
from backoffice.disputes.incidents.present import Present
from backoffice.replay.what_if import refs_by_ticket
from schemas.claims import DealersWord, Finding, Incident, Repricing
from schemas.errors import BadInput
from schemas.log import DealRecord
from schemas.numbers import MAX_FEED_PRICE, number_text
from schemas.times import NEVER_US


def named_by(present: Present, word: DealersWord) -> list[Incident]:
    """Raises BadInput for a trade that the account does not have in the state that the remedy needs."""
    if not (word.voided or word.reinstated or word.repriced):
        return []
    log = present.history.records(present.account.number, 0, NEVER_US)
    refs, remedies = refs_by_ticket(log), {each.position for each in log if each.TYPE == "remedy"}
    deals = [each for each in log if isinstance(each, DealRecord) and each.position not in remedies]

    def find(ticket: int, closing: bool) -> list[DealRecord]:
        opened = (e for e in deals if e.entry in ("in", "inout") and ticket in (e.ticket, e.order_ticket))
        found = [each for each in deals if each.closed_ticket == ticket] if closing else list(opened)
        if not found:
            state = "closed" if closing and ticket in refs else "opened"
            raise BadInput(f"no deal of account {present.account.number} {state} the ticket {ticket}")
        return found

    left_out = [deal for ticket in word.voided for deal in find(ticket, closing=False)]
    left_out += [deal for ticket in word.reinstated for deal in find(ticket, closing=True)]
    prices = ((word.open_price, False), (word.close_price, True))
    repriced = [(e, price) for price, closing in prices if price is not None for e in find(word.repriced or 0, closing)]
    for deal, price in repriced:
        if not 0 < price <= MAX_FEED_PRICE or price % present.desk.settings.symbols[deal.symbol].point:
            raise BadInput(f"{number_text(price)} is no price of {deal.symbol}")
        if deal.kind == "close_by":
            raise BadInput(f"ticket {deal.ticket} was closed at another position's open price: reprice that one")
    incident = _incident("CLAIM-VERDICT", left_out, [deal for deal, _ in repriced])
    incident.repriced = [Repricing(deal.seq, price) for deal, price in repriced]
    return [incident]


def brief_trades(case: Case) -> Error:
    """The trades that the claim names, if none was held for longer than `void_within_seconds`."""
    deals = [each for each in case.log if isinstance(each, DealRecord)]
    openings = [e for e in deals if e.entry == "in" and case.overlaps(e.time, e.time) and case.concerns(e)]
    limit_us = case.present.account.group.void_within_us
    if not openings or not case.is_named:
        return Error([], "", barred=("CLAIM-VOID", "The claim names no trade that was opened at about that time."))
    if limit_us is None:
        return Error([], "", barred=("CLAIM-VOID", "This account's rules do not let the dealer void a brief trade."))
    error = Error([_incident("CLAIM-VOID", openings, [])], "The dealer voids a brief trade.", is_named=True)
    ends = {each.closed_ticket: each.time for each in deals if not each.held}
    for deal in openings:
        held_us = ends.get(deal.ticket, case.present.now) - deal.time
        held_s, limit_s = number_text(held_us * 1000), number_text(limit_us * 1000)
        held = f"Position {deal.ticket} was held for {held_s} s, and the limit is {limit_s} s."
        error.findings.append(Finding("CLAIM-VOID", held_us > limit_us, held))
        if held_us > limit_us:
            error.text, error.barred = "", ("CLAIM-VOID", held)
    return error


def _incident(rule: str, left_out: list[DealRecord], others: list[DealRecord]) -> Incident:
    times, symbols = [each.time for each in left_out + others], {each.symbol for each in left_out + others}
    return Incident(
        rule=rule, start=min(times), end=max(times), symbols=sorted(symbols), left_out=[e.seq for e in left_out]
    )
