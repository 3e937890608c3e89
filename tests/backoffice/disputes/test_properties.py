"""Remedies against separate runs that never had the spike. DEALSTREAM_CLAIM_ACCOUNTS sets how many accounts in all."""

import os
from dataclasses import replace

import pytest

from backoffice.disputes.incidents.present import presents_of
from backoffice.disputes.truth.history import Replay
from backoffice.replay.history import StoredHistory
from infra.store.store import open_store
from processors.margin.equity import exact_equity
from schemas.inputs import DealerCancel
from schemas.journal import Deployment, Entry
from schemas.numbers import ONE
from streams.files.own_clock import batch_of
from tests.support.desk_flows import DeskFlow
from tests.support.flows import Flow
from tests.support.spiked_books import POINTS, SpikedBook

BOOK_ACCOUNTS = 50
SEEDS = range(int(os.environ.get("DEALSTREAM_CLAIM_ACCOUNTS", 150)) // BOOK_ACCOUNTS)


def settled(broker, book, order=(0,)):
    """Each account once the spikes are settled in that order, and the rows that `settle` printed."""
    with open_store(*broker.location) as store:
        store.erase()
        book.store_in(store)
    rows = [row for each in order for row in broker.rows("dispute", "settle", *book.settle_flags(each), "--yes")]
    return accounts_in(broker, book), rows


def accounts_in(broker, book):
    with open_store(*broker.location) as store:
        shards = (presents_of(store, StoredHistory(store), book.accounts[shard::2]) for shard in (0, 1))
        return {each.account.number: each.account for presents in shards for each in presents}


def standing(account):
    positions = {ref: replace(each, ticket=0, closing_reason="") for ref, each in account.position_refs.items()}
    orders = {ref: replace(each, ticket=0) for ref, each in account.order_refs.items()}
    return exact_equity(account)[0], account.advance, positions, orders


def without_the_spike(book):
    """CLAIM-VOID: an order that was really deleted for lack of margin stays deleted."""
    entries, log = list(book.entries), book.dealt(book.entries)[1]
    for order in reversed(log):
        if order.TYPE == "order" and order.reason in ("no_money", "stop_out") and order.time >= book.spikes[0].time:
            cancel = DealerCancel(account=order.account, ticket=order.ticket, reason="lack of margin")
            entries.insert(order.position - 2, Entry(order.time, cancel))
    return book.dealt([each for each in entries if each is not book.spikes[0]])[0].desk


@pytest.mark.parametrize("seed", SEEDS)
def test_accounts_that_do_nothing_end_as_if_there_had_been_no_spike(broker, seed, record_property):
    book = SpikedBook(broker.folder, seed, BOOK_ACCOUNTS)
    (accounts, rows), separate = settled(broker, book), without_the_spike(book)
    for number, account in accounts.items():
        true, market = separate.accounts[number], separate.markets
        for order in [each for ref, each in true.order_refs.items() if ref not in account.order_refs]:
            # CLAIM-VOID: it is restored only if its level is allowed now.
            nearest = min(abs(order.price - price) for price in (market[order.symbol].bid, market[order.symbol].ask))
            assert nearest < 10 * POINTS[order.symbol], (seed, number)
            true.remove_order(order)
        assert standing(account) == standing(true), (seed, number)
    assert len(rows) >= BOOK_ACCOUNTS // 10
    record_property("touched", len(rows))

    # A repeated claim pays nothing.
    assert {row["state"] for row in broker.rows("dispute", "settle", *book.settle_flags(), "--yes")} == {"settled"}
    again = broker.claim(book.settle_flags()[-1], account=rows[0]["account"])
    assert (again["verdict"], again["rule"]) == ("refused", "CLAIM-BOOK")
    assert list(map(standing, accounts_in(broker, book).values())) == list(map(standing, accounts.values()))


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
def test_clients_who_go_on_trading_gain_at_most_what_they_may_keep(broker, seed):
    book = SpikedBook(broker.folder, seed + 1, BOOK_ACCOUNTS, trading=True, kept=100)
    accounts, (real, log) = settled(broker, book)[0], book.dealt(book.entries)
    left_out = book.on_spike | {each.id for each in log if each.TYPE == "rejected" and each.action in ("open", "place")}
    others = [e for e in book.entries if e is not book.spikes[0] and getattr(e.input, "id", "") not in left_out]
    separate, gainers = book.dealt(others)[0].desk, 0
    for number, account in accounts.items():
        true_equity = exact_equity(separate.accounts[number])[0]
        gain, made = exact_equity(account)[0] - true_equity, exact_equity(real.desk.accounts[number])[0] - true_equity
        symbol = {"EUR": "EURUSD", "GBP": "GBPUSD", "JPY": "USDJPY"}.get(account.group.currency)
        rate = separate.markets[symbol] if symbol else None
        limit = 100 * (ONE if rate is None else rate.bid if symbol == "USDJPY" else ONE * ONE // rate.ask)
        assert abs(gain - min(max(made, 0), limit)) <= account.group.minor // 2, (seed, number)
        gainers += gain > 0
    assert gainers


@pytest.mark.parametrize("seed", SEEDS[: len(SEEDS) // 3])
@pytest.mark.parametrize("trading", [False, True])
def test_the_order_of_claims_changes_no_total(broker, seed, trading):
    book = SpikedBook(broker.folder, seed + 2, 12, spikes=2, trading=trading, kept=100)
    (one, rows), (other, _) = (settled(broker, book, order) for order in ((0, 1), (1, 0)))
    assert rows
    for number in book.accounts:
        assert standing(one[number]) == standing(other[number]), (seed, number)


class FlowHistory:
    deployment = Deployment("flow", 1)

    def __init__(self, flow):
        self.checkpoint = lambda *_, **__: []
        self.journal = lambda *_: iter([batch_of(flow.entries)])


# In the flows 23 and 96, an adjustment stops an account out, and its negative balance is forgiven.
@pytest.mark.parametrize("seed", sorted({*range(5 * len(SEEDS)), 23, 96}))
def test_with_no_error_to_take_out_the_true_history_is_the_real_one(seed):
    flow = (DeskFlow if seed % 3 else Flow)(seed)
    start = flow.entries[40].time + 1
    logs = {n: [each for each in flow.log if each.account == n and each.time >= start] for n in flow.desk.accounts}
    for number, true in Replay(FlowHistory(flow), None, logs, [], [], start).run().items():
        assert standing(true.account) == standing(flow.desk.accounts[number]), (seed, number)
