import zlib
from dataclasses import replace

import pytest

from processors import checkpoint
from processors.dealer import Dealer, split_at_epochs
from schemas import inputs
from schemas.errors import CheckFailed
from schemas.journal import Deployment, Entry
from streams.files.own_clock import batch_of
from tests.support.epochs import another_version
from tests.support.flows import Flow


@pytest.fixture
def dealer(monkeypatch):
    """Each of its accounts has a page of several pieces."""
    monkeypatch.setattr(checkpoint, "PAGE_BYTES", 1)
    monkeypatch.setattr(checkpoint, "PIECE_BYTES", 100)
    dealer = Dealer(Deployment("test", 1), 0)
    dealer.take(batch_of(next(flow for flow in map(Flow, range(99)) if len(flow.accounts) == 4).entries))
    return dealer


def test_parts_restore_in_any_order_and_with_repeats(dealer):
    parts = dealer.checkpoint({})
    assert max(len(part.data) for part in parts) == 100
    assert Dealer.restore(parts[::-1] + parts[:3])[0].checkpoint({}) == parts


def test_any_missing_part_is_noticed(dealer):
    parts = dealer.checkpoint({})
    assert checkpoint.is_complete(parts)
    for missing in parts:
        rest = [part for part in parts if part is not missing]
        assert not checkpoint.is_complete(rest)
        with pytest.raises(CheckFailed, match=f"page {missing.page} .* incomplete"):
            Dealer.restore(rest)


def test_a_damaged_or_exchanged_page_is_refused(dealer):
    parts = dealer.checkpoint({})
    with pytest.raises(CheckFailed, match=r"page 4 .* damaged"):
        Dealer.restore([*parts[:-1], replace(parts[-1], data=bytes(len(parts[-1].data)))])
    other = replace(parts[-1], piece=0, pieces=1, data=zlib.compress(b"another page"))
    with pytest.raises(CheckFailed, match=r"page 4 .* does not match its hash"):
        Dealer.restore([*(part for part in parts if part.page != 4), other])


def test_one_account_restores_from_the_head_and_its_own_page(dealer):
    parts = [part for part in dealer.checkpoint({}) if part.page in (0, 3)]
    alone, _ = Dealer.restore(parts, only_account=3)
    assert list(alone.shard.desk.accounts) == [3]
    assert alone.shard.snapshot(3) == dealer.shard.snapshot(3)


def test_an_account_changed_after_a_restore_is_encoded_anew(dealer):
    restored = Dealer.restore(dealer.checkpoint({}))[0]
    assert restored.prepare_checkpoint(0)
    for each in (dealer, restored):
        each.take(batch_of([Entry(each.time, inputs.Adjust(account=2, amount=10**12))]))
    assert restored.checkpoint({}) == dealer.checkpoint({})


def test_preparing_spreads_the_work_and_changes_nothing(dealer):
    unprepared = Dealer.restore(dealer.checkpoint({}))[0]
    reports = batch_of(Entry(dealer.time, inputs.Report(account=number, id="r")) for number in (1, 2, 3))
    for each in (dealer, unprepared):
        each.take(reports)
    assert [dealer.prepare_checkpoint(2), dealer.prepare_checkpoint(2)] == [False, True]
    assert dealer.checkpoint({}) == unprepared.checkpoint({})


def test_a_frozen_checkpoint_is_untouched_by_what_is_dealt_before_it_is_packed(dealer):
    expected, pack = dealer.checkpoint({}), dealer.freeze({})
    quote = inputs.Quote(symbol="EURUSD", bid_e9=10**9, ask_e9=10**9)
    dealer.take(batch_of(Entry(dealer.time + 1, each) for each in (inputs.Report(account=1, id="r"), quote)))
    assert dealer.checkpoint({}) != expected
    assert pack() == expected


def test_risk_snapshots_reach_every_account_in_turn(dealer):
    shown = {snapshot.account for _ in range(8) for snapshot in dealer.risk_snapshots(2)}
    assert shown == {1, 2, 3, 4}


def test_a_batch_is_split_after_each_epoch_and_only_a_new_version_starts_one(dealer, monkeypatch):
    newer = inputs.Epoch(rules_version=another_version(monkeypatch))
    records = [inputs.Clock(), inputs.Epoch(rules_version=dealer.rules_version), newer]
    batches = list(split_at_epochs(batch_of(Entry(dealer.time, record) for record in [*records, inputs.Clock()])))
    assert [(len(batch), dealer.take(batch).new_epoch) for batch in batches] == [(2, False), (1, True), (1, False)]
