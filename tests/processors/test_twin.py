"""What must hold on any flow. DEALSTREAM_FLOWS sets how many each test tries."""

import os
import random
from collections import Counter, defaultdict
from dataclasses import replace
from itertools import pairwise

from hypothesis import given, settings
from hypothesis import strategies as st

from processors.book.accounts import Holding
from processors.dealer import Dealer
from processors.margin import bounds
from processors.margin.dearest import DearestOrders
from processors.margin.equity import equity_range, exact_equity
from processors.margin.margin import account_margin, margin_of, order_margin
from processors.routing import shards_of
from processors.shard import Shard
from processors.watch import stop_out
from schemas.journal import Deployment
from schemas.log import BalanceRecord, DealRecord, PositionRecord, SwapRecord
from streams.files.own_clock import batch_of
from tests.support.desk_flows import DeskFlow
from tests.support.flows import Flow
from tests.support.twin import Tallying, Twin

FLOWS = int(os.environ.get("DEALSTREAM_FLOWS", "25"))
ALONE = Deployment("test", 1)


def on_flows(times=1):
    return lambda test: settings(max_examples=FLOWS * times)(given(seed=st.integers(0, 2**32))(test))


def any_flow(seed, **options):
    return (DeskFlow if seed % 3 else Flow)(seed, **options)


def in_random_frames(entries, seed):
    cuts = sorted(random.Random(seed).sample(range(1, len(entries)), 12))
    return [batch_of(entries[start:end]) for start, end in pairwise([0, *cuts, len(entries)])]


@on_flows(times=3)
def test_the_twin_that_scans_everything_gives_the_same_log(seed):
    flow = any_flow(seed)
    assert Twin().apply(batch_of(flow.entries)) == flow.log
    assert Shard(0, Tallying).apply(batch_of(flow.entries)) == flow.log


def test_the_twin_notices_bounds_that_are_too_wide(monkeypatch):
    exposure = bounds._exposure
    monkeypatch.setattr(bounds, "_exposure", lambda holding, markup: exposure(holding, markup) * 3 // 4)
    assert any(Twin().apply(batch_of(flow.entries)) != flow.log for flow in map(Flow, range(40)))


def test_the_flows_reach_every_kind_of_outcome():
    log = [record for seed in range(30) for record in any_flow(seed).log]
    deals = [record for record in log if isinstance(record, DealRecord)]
    assert {deal.entry for deal in deals} == {"in", "out", "inout", "out_by"}
    assert {deal.reason for deal in deals} >= {"client", "pending", "sl", "tp", "stop_out", "expiry"}
    assert {record.rule for record in log} >= {
        *("FILL-GAP", "FILL-PRICE", "FILL-IF-DONE", "FILL-DEPTH", "FILL-MARGIN", "MARKET-INSTANT", "MONEY-SWAP"),
        *("TRIGGER-TRAILING", "TRIGGER-STOP-LIMIT", "MARGIN-CALL", "STOP-OUT-NEGATIVE", "ORDER-LIFETIME", "ASK-ONCE"),
        *("TERMS-GROUP", "TERMS-WHEN", "ORDER-GRID", "POSITION-IMPORT", "DESK-QUEUE", "DESK-PRICE", "DESK-MAINTENANCE"),
    }


class Books:
    """Follows the log alone, and compares it with the shard after every input."""

    def __init__(self):
        self.balances, self.credits, self.swaps = Counter(), Counter(), Counter()
        self.held = defaultdict(dict)

    def __call__(self, shard, records):
        for record in records:
            self.follow(record)
        for number, account in shard.desk.accounts.items():
            assert (account.balance, account.credit) == (self.balances[number], self.credits[number])
            assert account.balance % account.group.minor == 0
            assert sum(each.swap for each in account.positions.values()) == account.accrued_swap == self.swaps[number]
            held = {ticket: lots for ticket, lots in self.held[number].items() if lots}
            assert {ticket: each.volume for ticket, each in account.positions.items()} == held
            check_totals(shard.desk, account)
            check_nothing_left_to_stop_out(shard.desk, account)

    def follow(self, record):
        number = record.account
        if isinstance(record, DealRecord):
            self.balances[number] += record.profit + record.swap + record.commission
            self.swaps[number] -= record.swap
            self.held[number] |= {record.closed_ticket: 0} | {record.ticket: record.held}
            assert record.balance == self.balances[number]
        elif isinstance(record, BalanceRecord):
            (self.credits if record.reason == "credit" else self.balances)[number] += record.amount
        elif isinstance(record, SwapRecord):
            self.swaps[number] += record.amount
        elif isinstance(record, PositionRecord):
            self.swaps[number] += record.swap if record.rule == "POSITION-IMPORT" else 0
            self.held[number] |= dict.fromkeys(record.replaces, 0) | {record.ticket: record.volume}


def check_totals(desk, account):
    """The running totals and cached margins, against those of the positions as they are now."""
    fresh = {}
    for position in account.positions.values():
        holding = fresh.setdefault(position.symbol, Holding(desk.pricing(position.symbol, account)))
        holding.add(position, position.volume)
    assert account_margin(desk, account) == margin_of(desk, account, account.tier_leverage, fresh)
    account.tallies = None
    equity, converted = exact_equity(account)
    for tally in (False, True):
        least, most, most_converted = equity_range(account, tally)
        assert least <= equity <= most
        assert most_converted >= converted
    assert exact_equity(account) == (equity, converted)
    released, ticket = min(
        [(0, 0), *((-order_margin(desk, account, each), each.ticket) for each in account.orders.values())]
    )
    assert DearestOrders(desk, account).take() is (account.orders[ticket] if released else None)


def check_nothing_left_to_stop_out(desk, account):
    group, equity, margin = account.group, exact_equity(account)[0], account_margin(desk, account)
    excess = equity * 100 * 10**9 - group.stop_out_level * margin
    if account.positions and (excess < 0 or (excess == 0 and group.stop_out_inclusive)):
        assert not any(stop_out.is_closable(desk, account, position) for position in account.positions.values())
        assert all(order_margin(desk, account, order) <= 0 for order in account.orders.values())


@on_flows()
def test_after_every_input_the_books_agree_with_the_log_and_no_stop_out_is_owed(seed):
    books = Books()
    flow = any_flow(seed, after_each=books)
    assert books.balances.keys() == set(flow.accounts)


@on_flows()
def test_a_restored_checkpoint_has_the_same_future_however_the_inputs_are_framed(seed):
    flow = any_flow(seed)
    straight, restored = Dealer(ALONE, 0), Dealer(ALONE, 0)
    expected = straight.take(batch_of(flow.entries))
    messages, snapshots, kept = [], [], Dealer(ALONE, 0)
    for batch in in_random_frames(flow.entries, seed):
        output = restored.take(batch)
        messages += output.messages
        snapshots += output.snapshots
        kept.take(batch)
        kept.risk_snapshots(2)
        parts = restored.checkpoint({"offset": 7})
        assert kept.checkpoint({"offset": 7}) == parts
        restored, cursor = Dealer.restore(parts)
        assert cursor == {"offset": 7}
    assert messages == expected.messages
    assert snapshots == expected.snapshots
    assert restored.checkpoint({}) == straight.checkpoint({})


@on_flows()
def test_an_accounts_results_do_not_depend_on_the_shard_count(seed):
    flow, deployment = Flow(seed), Deployment("test", 3)
    entries = [*flow.entries, replace(flow.entries[0], time=flow.time)]  # brings every shard to the last time
    sharded = []
    for number in range(deployment.shards):
        share = [entry for entry in entries if number in shards_of(deployment, entry.input)]
        sharded += Shard(number).apply(batch_of(share))
    assert by_account(sharded) == by_account(flow.log)


def by_account(log):
    records = defaultdict(list)
    for record in log:
        records[record.account].append(replace(record, shard=0, seq=0, position=0))
    return records
