"""A shard that starts with its accounts dormant deals as one that has them all. DEALSTREAM_FLOWS tries more flows."""

import os
import random
from dataclasses import replace

import pytest

from processors import guide
from processors.dealer import Dealer
from processors.terms.epochs import RULES_VERSION
from schemas import inputs
from schemas.journal import Deployment, Entry
from schemas.numbers import ONE
from streams.files.own_clock import batch_of
from tests.support.desk_flows import DeskFlow
from tests.support.flows import Flow, flow_broker

FLOWS = int(os.environ.get("DEALSTREAM_FLOWS", "6"))
ALONE = Deployment("test", 1)
BROKER = flow_broker({"g": {"rulebook": "ecn", "currency": "USD", "leverage": "100"}})


def restarted_often(seed):
    """Whether its log and its last state are right, and how often an account slept through a batch."""
    flow, chance = (DeskFlow if seed % 3 else Flow)(seed, steps=200), random.Random(seed)
    straight, dealer = Dealer(ALONE, 0), Dealer(ALONE, 0, guided=True)
    expected, messages, start, slept = straight.take(batch_of(flow.entries)).messages, [], 0, 0
    while entries := flow.entries[start : (start := start + chance.randint(1, 4))]:
        messages += dealer.take(batch_of(entries)).messages
        slept += dealer.dormant_count
        if chance.random() < 0.25:
            dealer = Dealer.restore(dealer.checkpoint({}), guided=True)[0]
    pages = [part for part in dealer.checkpoint({}) if part.page < part.pages]
    return messages == expected and pages == straight.checkpoint({}), slept


def test_dormant_accounts_change_no_result():
    outcomes = {seed: restarted_often(seed) for seed in range(FLOWS)}
    assert [seed for seed, (right, _) in outcomes.items() if not right] == []
    assert sum(slept for _, slept in outcomes.values()) > 10 * FLOWS


def test_limits_that_are_too_wide_are_noticed(monkeypatch):
    calm_of = guide.calm_of

    def widened(*arguments):
        calm = calm_of(*arguments)
        return calm._replace(prices={name: [low * 99 // 100, high] for name, (low, high) in calm.prices.items()})

    monkeypatch.setattr(guide, "calm_of", widened)
    assert not all(restarted_often(seed)[0] for seed in range(20))


def take(dealer, *records, time=1_711_530_000_000_000):
    return dealer.take(batch_of(Entry(time, each) for each in records)).records


def quote(bid_e9):
    return inputs.Quote(symbol="EURUSD", bid_e9=bid_e9, ask_e9=bid_e9 + 100_000)


@pytest.fixture
def parts():
    """Account 1 has its SL at 1.09, and account 2 at 1.08."""
    dealer = Dealer(ALONE, 0, guided=True)
    take(dealer, inputs.Epoch(rules_version=RULES_VERSION), BROKER, quote(1_100_000_000))
    for number in (1, 2):
        sl = (110 - number) * ONE // 100
        order = inputs.Open(account=number, id="a", symbol="EURUSD", side="buy", volume=ONE, sl=sl)
        opening = inputs.OpenAccount(account=number, group="g"), inputs.Deposit(account=number, amount=10**5 * ONE)
        take(dealer, *opening, order)
    return dealer.checkpoint({})


def test_only_an_input_that_could_concern_an_account_loads_it(parts):
    dealer = Dealer.restore(parts, guided=True)[0]
    take(dealer, inputs.Epoch(rules_version=RULES_VERSION), BROKER, inputs.Clock(), quote(1_090_010_000))
    assert (dealer.dormant_count, dealer.account_count) == (2, 2)
    (deal,) = take(dealer, quote(1_090_004_000))  # which rounds to the level
    assert (deal.account, deal.reason, dealer.dormant_count) == (1, "sl", 1)
    take(dealer, inputs.SetGroup(group="g", keys={"stop_out_level": "50"}))
    assert dealer.dormant_count == 0


def test_a_checkpoint_whose_guide_is_missing_or_damaged_is_loaded_whole(parts):
    *pages, last = parts
    assert last.page == last.pages
    for others in ([], [replace(last, data=last.data[:-1])]):
        dealer = Dealer.restore([*pages, *others], guided=True)[0]
        assert (dealer.dormant_count, dealer.account_count) == (0, 2)
        assert dealer.checkpoint({}) == parts
