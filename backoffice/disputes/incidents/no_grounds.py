"""CLAIM-GROUNDS: why a claim is refused when no error did anything to the account."""

from collections.abc import Sequence

from backoffice.disputes.incidents.case import Case
from backoffice.disputes.incidents.errors import Error
from schemas.claims import Finding
from schemas.log import DealRecord

_HARMLESS = "Without it, nothing in dispute would have gone otherwise; an order that it failed to fill is no ground."


def no_grounds(case: Case, spikes: Sequence[Error]) -> tuple[str, str, list[Finding]]:
    """The rule, the answer, and what was checked."""
    focus, words, rule = case.focus, case.words, "CLAIM-GROUNDS"
    findings = list(focus.findings) if focus else []
    if focus is not None and isinstance(deal := focus.record, DealRecord):
        deciding = [each for each in findings if each.rule not in ("TRIGGER-LEVEL", "MONEY-PROFIT")][:1]
        rule = deciding[0].rule if deciding else rule
        text = " ".join([f"The deal of {words.time(deal.time)} kept the rules.", *(each.text for each in deciding)])
        if doubt := case.hindsight.doubts.get(focus.prices.ticks[deal.symbol].key):
            findings.append(Finding("CLAIM-SPIKE", True, f"The quote is no spike: {doubt}."))
            text += f" The quote is no spike: {doubt}."
    elif focus is not None:
        answer = f"{words.record(focus.record)}."
        text = f"The server's answer of {words.time(focus.record.time)} is no ground for a claim. {answer}"
        findings = [Finding(focus.record.rule, True, answer)]
    elif case.symbols or any(case.overlaps(each.time, each.time) for each in case.asked.values()):
        text = "No quote of the server's own reached a level of this account then, and no instruction was lost."
    else:
        return "CLAIM-ADMIT", "The server's log holds no order, position or instruction of this account then.", []
    for spike in spikes:
        findings += [*spike.findings, Finding("CLAIM-GROUNDS", True, _HARMLESS)]
    return rule, text, findings
