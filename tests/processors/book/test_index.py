"""The indexes must not only be right, as the twin shows, but also spare the work that they exist to spare."""

from itertools import count
from types import SimpleNamespace

import pytest

from processors.book.ladder import GONE, UNREACHABLE, Ladder
from processors.shard import Shard
from processors.watch import stop_out
from schemas import inputs
from schemas.journal import Entry
from schemas.numbers import ONE
from streams.files.own_clock import batch_of
from tests.support.flows import flow_broker

POINT = ONE // 100_000
PRICE = 110_000 * POINT


def deal(shard, records):
    return shard.apply(batch_of(Entry(1_704_794_400_000_000, record) for record in records))


def quote(points):
    return inputs.Quote(symbol="EURUSD", bid_e9=PRICE + points * POINT, ask_e9=PRICE + (points + 10) * POINT)


@pytest.fixture
def shard():
    """Account n is long a lot, with its SL 100 + n points below the bid."""
    shard = Shard(0)
    deal(shard, [flow_broker({"g": {"rulebook": "ecn", "currency": "USD", "leverage": "100"}}), quote(0)])
    for number in range(1, 201):
        sl = PRICE - (100 + number) * POINT
        opening = inputs.Open(account=number, id="a", symbol="EURUSD", side="buy", volume=ONE, sl=sl)
        deposit = inputs.Deposit(account=number, amount=5_000 * ONE)
        deal(shard, [inputs.OpenAccount(account=number, group="g"), deposit, opening])
    return shard


def test_a_quote_looks_only_at_the_accounts_whose_levels_it_reaches(shard, monkeypatch):
    seen, check = [], stop_out.check
    monkeypatch.setattr(stop_out, "check", lambda desk, account: seen.append(account.number) or check(desk, account))
    deal(shard, [quote(points) for points in (-100, 0, 5_000, 0, -100)])
    assert seen == []
    assert [record.account for record in deal(shard, [quote(-102)])] == seen == [1, 2]


def test_a_wake_that_finds_nothing_does_not_mark_the_account_changed(shard):
    desk = shard.desk
    desk.changed.clear()
    desk.index.wake_on_next_quote(desk.accounts[7], desk.markets["EURUSD"])
    stamp = desk.accounts[7].stamp
    assert (deal(shard, [quote(0)]), desk.changed) == ([], set())
    assert desk.accounts[7].stamp != stamp
    deal(shard, [quote(-102)])
    assert desk.changed == {1, 2}


def test_stale_entries_do_not_pile_up(shard):
    names = count()
    for points in range(5_000):
        sl, tp = PRICE - (1_000 + points % 7) * POINT, PRICE + (1_000 + points) * POINT
        deal(shard, [inputs.Modify(account=1, id=str(next(names)), ref="a", sl=sl, tp=tp)])
    ladders = shard.desk.markets["EURUSD"].ladders
    live = 2 * 200 + 1  # an SL and a margin bound for each account, and one TP
    assert live <= len(ladders.bid_down) + len(ladders.bid_up) < 3 * live


def test_a_ladder_gives_the_current_entries_that_a_value_reaches():
    ladder, waiters = Ladder(), [SimpleNamespace(ticket=ticket, stamp=0) for ticket in range(5)]
    for key, waiter in zip((-5, -6, -3, -4, -4), waiters, strict=True):
        ladder.push(key, waiter)
    waiters[1].stamp, waiters[3].stamp = 1, GONE
    ladder.push(-4, waiters[1])
    assert ladder.pop_reached(-4) == [0, 4, 1]
    assert (ladder.top, len(ladder)) == (-3, 1)
    assert (ladder.pop_reached(0), ladder.top) == ([2], UNREACHABLE)


def test_a_waiter_whose_stamp_comes_round_is_kept_once_a_level():
    ladder, waiter = Ladder(), SimpleNamespace(ticket=1, stamp=0)
    for _ in range(10_000):
        ladder.push(7, waiter)
    assert len(ladder) < 100
