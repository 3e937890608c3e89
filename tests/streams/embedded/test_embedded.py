from datetime import UTC

import pytest

from backoffice.verify import verify
from infra.store.store import Store, open_store
from schemas.errors import BadInput
from schemas.inputs import Deposit
from schemas.numbers import ONE
from streams.embedded import history_writer, stored_shards
from streams.embedded import runner as embedded
from streams.files.config import read_config
from streams.files.playlist import Playlist
from tests.support.stored_runs import first_day, run_arguments, second_day


class Killed(Exception):
    pass


@pytest.fixture
def store(tmp_path):
    with open_store(tmp_path / "store", None, create=True) as opened:
        yield opened


@pytest.fixture
def scenario(tmp_path, monkeypatch):
    """Gives `play` its first two arguments, in batches of five that are each written on their own."""
    monkeypatch.setattr(history_writer, "LOAD_ROWS", 1)
    monkeypatch.setattr(stored_shards, "CHECKPOINT_INPUTS", 10)

    def read(lines):
        run_arguments(tmp_path, lines)
        batches = Playlist([str(tmp_path / "inputs.jsonl")], UTC, None, ["EURUSD"]).batches()
        pieces = [batch.cut(start, start + 5) for batch in batches for start in range(0, len(batch), 5)]
        return read_config(tmp_path / "broker.toml"), pieces

    return read


def test_checkpoints_are_taken_at_the_epoch_now_and_then_and_at_the_end(store, scenario):
    embedded.play(*scenario(first_day()), store)
    assert [each.position for each in store.checkpoints(0)] == [26, 22, 12, 1]


def test_a_run_that_dies_between_two_inserts_can_be_continued(store, scenario, monkeypatch):
    insert = Store._insert
    inserts_left = 0

    def dying(self, table, types, groups):
        nonlocal inserts_left
        inserts_left -= bool(groups)
        if inserts_left == -1:
            inserts_left -= 1
            raise Killed
        insert(self, table, types, groups)

    monkeypatch.setattr(Store, "_insert", dying)
    tails = 0
    for survived in range(1, 9):
        store.erase()
        inserts_left = survived
        with pytest.raises(Killed):
            embedded.play(*scenario(first_day()), store, shards=2)
        tails += any(report.unstored_records for report in verify(store))

        embedded.play(*scenario(second_day()), store, append=True)
        assert store.binding().finished
        assert not any(report.unstored_records for report in verify(store))
    assert tails


def test_what_was_played_before_an_unreadable_input_is_a_whole_run(store, scenario):
    configure, batches = scenario(first_day())

    def breaking():
        yield from batches[:2]
        raise BadInput("ticks.csv, line 9: no ask")

    with pytest.raises(BadInput, match=r"(?s)line 9.*keeps what was played"):
        embedded.play(configure, breaking(), store)
    assert store.binding().finished
    assert verify(store)[0].inputs == 13


def test_operations_are_appended_at_the_last_time_and_only_once(store, scenario):
    embedded.play(*scenario(first_day()), store, shards=2)
    now = store.heads(0).time
    deposit = Deposit(account=3, id="bonus", amount=5 * ONE)

    (record,) = embedded.append_operations(store, [deposit])
    assert (record.TYPE, record.shard, record.time, record.amount) == ("balance", 1, now, 5 * ONE)
    assert [each.TYPE for each in embedded.append_operations(store, [deposit])] == ["duplicate"]
    assert verify(store)[1].records == record.seq + 1


def test_a_writer_stops_when_another_has_written_since_it_read_the_store(store, scenario):
    embedded.play(*scenario(first_day()), store)
    configure, batches = scenario(second_day())

    def overtaken():
        embedded.append_operations(store, [Deposit(account=1, amount=ONE)])
        yield from batches

    with pytest.raises(BadInput, match="another process"):
        embedded.play(configure, overtaken(), store, append=True)
    assert verify(store)[0].inputs == 27
