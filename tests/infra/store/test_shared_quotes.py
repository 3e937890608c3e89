"""A quote is stored once, and every shard's journal still comes back as that shard took it."""

import random
import shutil
from itertools import pairwise

import pytest

from infra.store import migrations
from infra.store.store import open_store
from infra.store.stretches import INPUT_TYPES, STRETCH_INPUTS, entry_values, plain_values
from schemas.chains import journal_hashes, journal_start
from schemas.errors import CheckFailed
from schemas.inputs import Deposit, Quote
from schemas.journal import Deployment, Entry, Taken
from streams.files.own_clock import batch_of
from tests.support.clickhouse import on_every_engine

DEPLOYMENT = Deployment("test", 3)
START = 1_704_794_400_000_000
QUOTES = STRETCH_INPUTS + 500


def journals():
    """Shard 2 takes two quotes the other way round, and one at a later time, as after a sequencer's crash."""
    chance, time, entries = random.Random(1), START, [[], [], []]
    for step in range(QUOTES):
        time += chance.choice((0, 1000)) if step not in (100, 101, 200, 201) else 1000 * (step != 101)
        last = 5 if step % 1000 == 999 else None
        quote = Quote(time=time - 7, symbol=chance.choice("AB"), bid_e9=step, ask_e9=step + 9, last_e9=last)
        for shard, taken in enumerate(entries):
            taken.append(Entry(time + (shard == 2 and step == 200), quote))
        if step == 101:
            entries[2][-2:] = entries[2][:-3:-1]
        if step > 300 and chance.random() < 0.05:
            entries[account := chance.randrange(3)].append(Entry(time, Deposit(account=3 + account, amount=1)))
    starts, batches = [journal_start(DEPLOYMENT, shard) for shard in range(3)], list(map(batch_of, entries))
    return [
        Taken(shard, 1, start, batch, b"".join(journal_hashes(start, batch)))
        for shard, (start, batch) in enumerate(zip(starts, batches, strict=True))
    ]


JOURNALS = journals()


def piece(taken, start, end=None):
    end = len(taken.batch) if end is None else end
    previous = taken.hashes[32 * start - 32 : 32 * start] or taken.previous_hash
    return Taken(taken.shard, start + 1, previous, taken.batch.cut(start, end), taken.hashes[32 * start : 32 * end])


def released_rows(taken):
    """The rows of `journal_rows` as the first release stored them, by the names of INPUT_TYPES."""
    rows = []
    for slot, entry in enumerate(taken.batch):
        quote, position = entry.input, taken.first_position + slot
        is_plain = isinstance(quote, Quote) and quote.last_e9 is None
        plain = is_plain and plain_values((entry.time, quote.time, quote.symbol, quote.bid_e9, quote.ask_e9))
        values = (position, *(plain or entry_values(entry)), taken.hashes[32 * slot : 32 * slot + 32], taken.shard)
        rows.append({name: value for name, value in zip(INPUT_TYPES, values, strict=True) if name != "operator"})
    return rows


def check_whole(store):
    for taken in JOURNALS:
        assert list(store.read_journal(taken.shard)) == [taken]
        assert list(store.read_journal(taken.shard, 4200, 4300)) == [piece(taken, 4200, 4300)]
        assert list(store.read_inputs(taken.shard, 150, 4100)) == [taken.batch.cut(150, 4100)]
        wanted = released_rows(taken)
        names = ", ".join(wanted[0])
        rows = store.fetch(f"SELECT {names} FROM journal_rows FINAL WHERE shard = {taken.shard} ORDER BY position")
        for row, released in zip(rows, wanted, strict=True):
            values = [value.encode() if isinstance(value, str) else value for value in released.values()]
            if not any(row[-2]) and not released["avro"] and released is not wanted[-1]:
                values[-2] = bytes(32)  # the hash of a plain quote is kept only now and then
            assert list(row) == values
    assert store.query("SELECT count() FROM quotes").rows == [(QUOTES,)]


def plain_quotes_stored_whole(store):
    sql = "SELECT shard, uniqExact(position) FROM input_rows WHERE avro = '' GROUP BY shard"
    return dict(store.fetch(sql))


@on_every_engine
def test_a_quote_is_stored_once_however_the_journals_are_cut_and_repeated(location):
    chance = random.Random(2)
    with open_store(*location, create=True) as store:
        store.bind(DEPLOYMENT)
        store.write_journal([piece(taken, 0, 280) for taken in reversed(JOURNALS)])
        for taken in (*JOURNALS, JOURNALS[1]):
            cuts = [chance.randrange(280), *sorted(chance.sample(range(300, QUOTES), 8)), None]
            pieces = [piece(taken, *ends) for ends in pairwise(cuts)]
            store.write_journal(pieces[:4])
            store.write_journal(pieces[4:])
        check_whole(store)
        assert plain_quotes_stored_whole(store) == {2: 1}


def test_a_shard_that_is_ahead_of_shard_zero_stores_its_own_quotes(clickhouse_url):
    with open_store(None, clickhouse_url, create=True) as store:
        store.bind(DEPLOYMENT)
        store.write_journal([piece(JOURNALS[0], 0, 50), piece(JOURNALS[1], 0, 80)])
        assert list(store.read_journal(1)) == [piece(JOURNALS[1], 0, 80)]
        store.write_journal(JOURNALS)
        check_whole(store)
        assert plain_quotes_stored_whole(store) == {1: 30, 2: 1}


def test_a_reader_is_not_given_a_changed_quote(clickhouse_url):
    with open_store(None, clickhouse_url, create=True) as store:
        store.bind(DEPLOYMENT)
        store.write_journal(JOURNALS)
        store.fetch("ALTER TABLE quote_rows UPDATE bid_e9 = 1 WHERE position = 77 SETTINGS mutations_sync = 1")
        with pytest.raises(CheckFailed, match=r"shard 1, journal position 4096 .*from position 1 to here"):
            list(store.read_journal(1))


@on_every_engine
def test_a_store_of_the_first_release_opens_whole_and_goes_on(location, tmp_path, monkeypatch):
    folder = tmp_path / "released"
    folder.mkdir()
    for path in migrations.FOLDER.glob("00[1-7]*.sql"):
        shutil.copy(path, folder)
    rows = [row for taken in JOURNALS for row in released_rows(piece(taken, 0, 4250))]
    types = {name: INPUT_TYPES[name] for name in rows[0]}
    everything = f"SELECT {', '.join(types)} FROM journal_rows FINAL ORDER BY shard, position"
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "FOLDER", folder)
        with open_store(*location, create=True) as store:
            store._insert_rows("journal_rows", types, [list(row.values()) for row in rows])
            before = store.fetch(everything)

    with open_store(*location) as store:
        store.bind(DEPLOYMENT)
        assert store.fetch(everything) == before
        assert list(store.read_journal(1)) == [piece(JOURNALS[1], 0, 4250)]
        store.write_journal([piece(taken, 4000) for taken in JOURNALS])
        store._delete("migrations", "version = 9")  # as if it had died just before recording that
    with open_store(*location) as store:
        check_whole(store)
