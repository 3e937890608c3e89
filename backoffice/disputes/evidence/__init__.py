"""The last step: a claim's evidence, as one self-contained page, as lines for a terminal, or as JSON."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

from backoffice.disputes.evidence.chart import NARROW, WIDE
from backoffice.disputes.evidence.charts import account_charts, price_charts
from backoffice.disputes.evidence.exhibits import Evidence, gather, histories
from backoffice.disputes.register import Claim
from infra.store.store import Store
from schemas.claims import PastQuote
from schemas.flat import json_values
from schemas.numbers import number_text
from schemas.times import time_text


def evidence_html(store: Store, claim: Claim) -> str:
    """A whole page with no script, and nothing to fetch."""
    return page(gather(store, claim))


def page(evidence: Evidence) -> str:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    templates = Environment(
        loader=FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return templates.get_template("evidence.html").render(
        claim=evidence.claim,
        decision=evidence.decision,
        words=evidence.words,
        records=evidence.records,
        imported=evidence.imported,
        settings=evidence.settings,
        histories=histories(evidence.decision),
        price_charts=[chart for width in (WIDE, NARROW) for chart in price_charts(evidence, width)],
        account_charts=[chart for width in (WIDE, NARROW) for chart in account_charts(evidence, width)],
    )


def as_lines(evidence: Evidence) -> Iterator[str]:
    """The answer and its reasons, for a terminal."""
    claim, decision, words = evidence.claim, evidence.decision, evidence.words
    name = f"Claim {claim.claim}" if claim.claim else "Preview of a claim"
    yield f"{name} of account {claim.account}: {claim.state} ({claim.rule})"
    yield decision.text
    if audit := decision.audit:
        yield f"By the audit alone it would be {audit.verdict} ({audit.rule}), for {words.money(audit.amount)}."
        yield audit.text
    if decision.findings:
        yield ""
        yield from (f"  {'ok   ' if each.kept else 'FAULT'} {each.rule:16} {each.text}" for each in decision.findings)
    yield ""
    if decision.workings:
        yield from (f"  {'' if e.amount is None else words.number(e.amount):>12}  {e.text}" for e in decision.workings)
        status = "booked at" if claim.settled_us else "due by"
        when = words.time(claim.settled_us or claim.remedy_due_us)
        yield f"  {words.number(claim.amount):>12}  {words.currency} in all, {status} {when}"


def as_json(evidence: Evidence) -> dict[str, Any]:
    """Decimals and tickets as strings and times in UTC, as in the log."""
    claim, decision, words = evidence.claim, evidence.decision, evidence.words
    times = {name[:-3]: value and time_text(value) for name, value in asdict(claim).items() if name.endswith("_us")}
    return {
        "claim": claim.claim or None,
        **{name: getattr(claim, name) for name in ("account", "state", "verdict", "rule")},
        "amount": words.number(claim.amount),
        **{name: getattr(claim, name) for name in ("currency", "message", "claimant", "text", "instruction_id")},
        "tickets": list(map(str, claim.tickets)),
        **times,
        "incident": time_text(decision.incident),
        "findings": list(map(asdict, decision.findings)),
        "remedy": [
            {"text": e.text, "amount": None if e.amount is None else words.number(e.amount)} for e in decision.workings
        ],
        "audit": decision.audit and asdict(decision.audit) | {"amount": words.number(decision.audit.amount)},
        "histories": [
            {"time": time and time_text(time), "real": real, "true": true} for time, real, true in histories(decision)
        ],
        "spikes": list(map(_quote_json, decision.spikes)),
        "imported": list(map(_quote_json, evidence.imported)),
        "quotes": [_quote_json(tick.as_it_arrived) for ticks in evidence.ticks.values() for tick in ticks],
        "equity": [
            {
                "time": time_text(time),
                "equity": words.number(equity),
                "margin_level": None if level is None else number_text(level, 2),
            }
            for time, equity, level, _ in evidence.standings
        ],
        "log": list(map(json_values, evidence.records)),
    }


def _quote_json(quote: PastQuote) -> dict[str, str]:
    prices = {"bid": number_text(quote.bid_e9), "ask": number_text(quote.ask_e9)}
    return {"time": time_text(quote.time), "symbol": quote.symbol, **prices}
