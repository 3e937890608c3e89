"""The audit is a second reading of the rules, so on sound logs the two must agree."""

import subprocess
import sys
from collections import Counter
from dataclasses import replace

import pytest

from backoffice.disputes.audit.margin import margin
from backoffice.disputes.audit.walk import Audit, Start
from processors.terms.settings import Settings
from schemas.log import DealRecord
from schemas.state import AccountState
from streams.files.own_clock import batch_of
from tests.support.desk_flows import DeskFlow
from tests.support.flows import Flow


def audit_of(flow, account, log):
    start = Start(0, Settings(), [], AccountState(number=account, group="", positions=[], orders=[]))
    audit = Audit(start, [record for record in log if record.account == account], since=0)
    audit.take([batch_of(flow.entries)])
    return audit


def test_it_finds_no_fault_in_random_flows_and_agrees_on_the_figures():
    rules = Counter()
    # In the flows 72 and 102, the rest of a market order closes as it fills.
    for kind, seed in (*((Flow, n) for n in (*range(6), 72, 102)), *((DeskFlow, n) for n in range(10))):
        flow = kind(seed)
        for account in flow.desk.accounts:
            audit, figures = audit_of(flow, account, flow.log), flow.shard.snapshot(account)
            findings = [finding for event in audit.events for finding in event.findings]
            assert [each.text for each in findings if not each.kept and each.rule != "DESK-PRICE"] == [], seed
            assert audit.missed == {}, seed
            prices = audit.prices()
            assert (audit.book.equity(prices), margin(audit.book, prices)) == (figures.equity, figures.margin), seed
            rules.update(each.rule for each in findings)
    assert rules.keys() >= {"STOP-OUT", "FILL-GAP", "FILL-PRICE", "FILL-IF-DONE", "FILL-DEPTH", "TRIGGER-LEVEL"}


@pytest.mark.parametrize("reason", ["client", "pending", "sl", "tp", "stop_out"])
def test_it_catches_a_price_that_is_one_point_off(reason):
    def is_plain(deal):
        return (
            isinstance(deal, DealRecord)
            and deal.reason == reason
            and deal.price in (deal.bid, deal.ask)
            and deal.symbol == "EURUSD"
        )

    flow, deal = next((flow, record) for flow in map(Flow, range(25)) for record in flow.log if is_plain(record))
    wrong = replace(deal, price=deal.price + (-10_000 if deal.side == "buy" else 10_000))
    audit = audit_of(flow, deal.account, [wrong if record is deal else record for record in flow.log])
    first = next(event for event in audit.events if event.fault)
    assert (first.record, first.fault, first.right_price) == (wrong, "price", deal.price)


def test_it_imports_no_dealing_code():
    code = "import sys, backoffice.disputes.audit.walk; print(*sorted(sys.modules))"
    modules = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {name.split(".")[1] for name in modules if name.startswith("processors.")} == {"terms"}
