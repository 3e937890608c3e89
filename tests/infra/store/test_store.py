"""One suite for chDB and a current server, and the heart of it for an old one too."""

from dataclasses import replace
from decimal import Decimal
from typing import get_args

import pytest

from dealstream.output import json_value
from infra.store.migrations import migrations
from infra.store.native import MAX_DECIMAL
from infra.store.rows import LOG_TYPES, RESULT_TABLES, STRETCH_RECORDS, record_columns, result_types
from infra.store.store import QueryFailed, open_store
from schemas.catalog import LOG_RECORDS
from schemas.chains import LOG_START, journal_hashes, journal_start, seal
from schemas.errors import BadInput, CheckFailed
from schemas.flat import json_values
from schemas.inputs import AnyInstruction, Deposit, Level, Quote
from schemas.journal import Batch, Deployment, Entry, Taken
from schemas.log import DealRecord, SwapRecord
from schemas.numbers import MAX_FEED_PRICE, ONE
from schemas.snapshots import Snapshot
from schemas.state import CheckpointPart
from schemas.times import DAY_US
from tests.support.clickhouse import on_every_engine
from tests.support.records import AWKWARD_TEXT, sample, sample_log

DEPLOYMENT = Deployment("test", 2)
START = 1_704_794_400_000_000


@pytest.fixture
def store(location):
    with open_store(*location, create=True) as opened:
        opened.bind(DEPLOYMENT)
        yield opened


def as_json(store, sql):
    return [{name: json_value(name, value) for name, value in row.items()} for row in store.query(sql).dicts()]


def journal(shard):
    batch = Batch()
    batch.add_quote(START, START - 1, "EURUSD", 1_100_100_000, 1_100_200_000)
    batch.add(Entry(START, Deposit(account=4 + shard, id=AWKWARD_TEXT, amount=ONE), taken=START + 5))
    batch.add_quote(START, START - 1, "EURUSD", 1_100_100_000, 1_100_200_000)
    deep = Quote(time=START, symbol="XAUUSD", bid_e9=1, ask_e9=2, last_e9=3 * ONE, bids=[Level(1, ONE)])
    batch.add(Entry(START + 1, deep))
    batch.add_quote(START + 40 * DAY_US, 0, AWKWARD_TEXT, -MAX_FEED_PRICE, MAX_FEED_PRICE)
    start = journal_start(DEPLOYMENT, shard)
    return Taken(shard, 1, start, batch, b"".join(journal_hashes(start, batch)))


def test_every_field_of_every_record_has_a_column_of_its_type(store):
    def described(table):
        return {row[0]: row[1] for row in store.query(f"DESCRIBE TABLE {table}").rows}

    assert described("log_rows") == LOG_TYPES, "add a migration for the new fields"
    for kind, table in RESULT_TABLES.items():
        assert described(table) == result_types(kind)


def test_fields_that_share_a_name_share_a_type():
    for kind in (*LOG_RECORDS, *get_args(AnyInstruction)):
        for column in record_columns(kind):
            assert LOG_TYPES[column.name] in (column.type, f"Nullable({column.type})"), (kind, column)
    assert f"intDiv(seq, {STRETCH_RECORDS})" in migrations()[0].text


@on_every_engine
def test_views_give_each_record_once_and_as_the_json_log_does(store):
    messages, records = sample_log()
    store.write_log(messages[:9], records[:9])
    store.write_log(messages)
    store.write_log(messages[5:] * 2)

    for row, record in zip(as_json(store, "SELECT * FROM log ORDER BY seq"), records, strict=True):
        logged = json_values(record)
        assert {name: row.pop(name) for name in logged} == logged
        assert all(value in (None, []) for value in row.values())
    for view, name in (("deals", "deal"), ("orders", "order"), ("balance_operations", "balance")):
        wanted = [json_values(record) for record in records if name == record.TYPE]
        rows = as_json(store, f"SELECT * FROM {view} ORDER BY seq")
        assert [row | {"type": name, "hash": full["hash"]} for row, full in zip(rows, wanted, strict=True)] == wanted
    assert list(store.read_log(0)) == messages == store.read_account_log(7)
    assert list(store.read_log(0, 3, 5)) == messages[3:5]
    assert store.read_account_log(8) == store.read_account_log(7, to_time=START) == []
    assert store.heads(0)[3:] == (len(records), records[-1].hash)


@on_every_engine
def test_journal_comes_back_as_it_was_taken_and_each_quote_shows_once(store):
    first, second = journal(0), journal(1)
    assert store.heads(0) == (0, first.previous_hash, 0, 0, LOG_START)
    store.write_journal([first, second])
    store.write_journal([first])

    assert list(store.read_journal(0)) == [first]
    assert list(store.read_journal(1, 1, 4)) == [
        Taken(1, 2, second.hashes[:32], second.batch.cut(1, 4), second.hashes[32:128])
    ]
    assert list(store.read_journal(1, 5)) == []
    assert store.heads(1)[:3] == (5, second.hashes[-32:], START + 40 * DAY_US)
    assert [
        list(r.values()) for r in as_json(store, "SELECT time, symbol, bid, ask, last FROM quotes ORDER BY time")
    ] == [
        ["2024-01-09T10:00:00.000000Z", "EURUSD", "1.1001", "1.1002", None],
        ["2024-01-09T10:00:00.000000Z", "EURUSD", "1.1001", "1.1002", None],
        ["2024-01-09T10:00:00.000001Z", "XAUUSD", "0.000000001", "0.000000002", "3"],
        ["2024-02-18T10:00:00.000000Z", AWKWARD_TEXT, "-9000000000", "9000000000", None],
    ]
    assert store.query("SELECT count() FROM quotes WHERE time >= '2024-01-09T10:00:00.000001Z'").rows == [(2,)]


def test_a_gap_is_never_read_past(store):
    messages, _ = sample_log()
    store.write_log(messages[:2] + messages[3:])
    store.write_journal([replace(journal(0), first_position=2)])
    with pytest.raises(CheckFailed, match="log seq 3 is missing"):
        list(store.read_log(0))
    with pytest.raises(CheckFailed, match=r"journal position 1 .*missing"):
        list(store.read_journal(0))


@on_every_engine
def test_a_checkpoint_counts_once_all_its_parts_have_come_in_any_order(store):
    parts = [CheckpointPart(0, 9, START, page, 2, piece, 2, bytes(range(256))) for page in (0, 1) for piece in (0, 1)]
    store.write_checkpoint([CheckpointPart(0, 3, 5, 0, 1, 0, 1, b"text\0")])
    for part in (parts[3], parts[3], parts[0], parts[2]):
        store.write_checkpoint([part])
        assert store.checkpoints(0) == [(3, 5)]
    store.write_checkpoint([parts[1]])
    assert store.checkpoints(0) == [(9, START), (3, 5)]
    assert store.checkpoints(1) == []
    assert store.read_checkpoint(0, 9) == parts
    assert store.read_checkpoint(0, 3)[0].data == b"text\0"


def test_every_rollover_snapshot_is_kept_but_only_the_latest_risk_one(store):
    old = sample(Snapshot, rollover=False, position=1)
    new = replace(old, position=2, positions=[], margin_level=None)
    rollovers = [replace(old, rollover=True), replace(old, rollover=True, time=old.time + DAY_US)]
    store.write_snapshots([new, *rollovers])
    store.write_snapshots([old, *rollovers])
    assert store.query("SELECT position, `positions.ticket` FROM risk_snapshots FINAL").rows == [(2, [])]
    profit = Decimal("-123456789012345678.12345678")
    assert store.query("SELECT `positions.profit` FROM rollover_snapshots FINAL").rows == [([profit] * 2,)] * 2


def test_an_amount_too_large_for_its_column_is_still_stored(store):
    messages = seal(LOG_START, [sample(SwapRecord, shard=0, seq=1, amount=10**50)])
    store.write_log(messages)
    assert list(store.read_log(0)) == messages
    assert store.query("SELECT amount FROM log").rows == [(Decimal(f"{MAX_DECIMAL}e-9"),)]


def test_parameters_stay_values(store):
    store.write_log(seal(LOG_START, [sample(DealRecord, shard=0, seq=1, price=1_100_000_000)]))
    sql = "SELECT comment, 7 % 4 FROM deals WHERE comment = %(text)s AND price = %(price)s AND account IN %(accounts)s"
    params = {"text": AWKWARD_TEXT, "price": Decimal("1.1"), "accounts": [7, 8]}
    assert store.query(sql, params).rows == [(AWKWARD_TEXT, 3)]
    nothing = store.query(sql, params | {"text": "' OR 1 = 1 --"})
    assert (nothing.names[0], nothing.rows) == ("comment", [])


def test_a_query_changes_nothing_and_a_bad_one_leaves_the_store_usable(store):
    for sql in (
        "DROP TABLE log_rows",
        "TRUNCATE TABLE deployment",
        "INSERT INTO deployment (revision) SELECT 9",
        "SELECT 1; DROP TABLE deployment",
        "SET readonly = 0",
        "SELECT 1 FORMAT CSV",
        "SELEC 1 FROM",
        "SELECT nothing FROM log",
    ):
        with pytest.raises(QueryFailed) as caught:
            store.query(sql)
        assert "Stack trace" not in str(caught.value)
    pages = store.stream("SELECT number FROM system.numbers LIMIT 500000")
    assert next(pages).columns[0][:2] == (0, 1)
    pages.close()
    assert store.query("SELECT count() FROM deployment;").rows == [(1,)]


def test_a_store_belongs_to_one_deployment_until_it_is_erased(store):
    for other in (Deployment("other", 2), Deployment("test", 3)):
        with pytest.raises(BadInput, match="belongs to deployment test with 2"):
            store.bind(other)
    store.write_journal([journal(0)])
    store.finish()
    assert store.binding().finished
    assert store.bind(DEPLOYMENT) == store.binding()
    assert not store.binding().finished

    store.erase()
    assert store.deployment() is None
    assert store.query("SELECT * FROM quotes").rows == []


def test_a_reader_never_creates_a_store(location):
    for _ in range(2):
        with pytest.raises(BadInput, match="there is no store"):
            open_store(*location)
    assert not (location[0] and location[0].exists())
