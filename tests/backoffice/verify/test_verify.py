from dataclasses import replace

import pytest

from backoffice.verify import verify
from dealstream.main import main
from infra.store.store import open_store
from processors.dealer import Dealer
from schemas.chains import seal
from schemas.codec import decode
from schemas.errors import BadInput, CheckFailed
from schemas.inputs import Clock, Report
from schemas.journal import Entry
from schemas.log import DealRecord
from streams.files.own_clock import batch_of
from tests.support.clickhouse import on_every_engine
from tests.support.epochs import another_version
from tests.support.stored_runs import first_day, flags, run_into, second_day, tamper

TABLES = {
    "log_rows": ("seq", "rule", "'other'"),
    "input_rows": ("position", "symbol", "'GBPUSD'"),
    "quote_rows": ("position", "bid_e9", "bid_e9 + 1"),
    "deal_rows": ("seq", "price", "toDecimal128('1.2', 9)"),
}


@pytest.fixture
def store(location, tmp_path):
    run_into(location, tmp_path, first_day())
    with open_store(*location) as opened:
        yield opened


def copy(store, table, source, where="1", **changed):
    """A statement that inserts rows of `source` into `table`, with some columns changed."""
    names = [f"`{row[0]}`" for row in store.query(f"DESCRIBE TABLE {table}").rows]
    values = ", ".join(changed.get(name.strip("`"), name) for name in names)
    return f"INSERT INTO {table} SELECT {values} FROM (SELECT * FROM {source} WHERE {where})"


def small_pages(monkeypatch):
    monkeypatch.setattr("backoffice.verify.journal.JOURNAL_PAGE_INPUTS", 10)
    monkeypatch.setattr("backoffice.verify.log.LOG_PAGE_RECORDS", 20)


@pytest.mark.parametrize("location", ["server"], indirect=True)
@pytest.mark.parametrize("table", TABLES)
def test_one_changed_deleted_or_inserted_row_is_named(store, table, monkeypatch):
    small_pages(monkeypatch)
    key, column, value = TABLES[table]
    keys = [number for (number,) in store.query(f"SELECT {key} FROM {table} ORDER BY {key}").rows]
    middle, last = keys[len(keys) // 2], keys[-1]
    store.fetch(f"CREATE TABLE kept ENGINE = Memory AS SELECT * FROM {table}")

    def rows(where="1", **changed):
        return copy(store, table, "kept", where, **changed)

    def holding(*statements):
        for statement in (f"TRUNCATE TABLE {table}", *statements):
            store.fetch(statement)
        return store

    altered = rows(f"{key} = {middle}", **{column: value})
    for named, statements in (
        (middle, [rows(f"{key} != {middle}"), altered]),
        (middle, [rows(), altered]),
        (middle, [rows(f"{key} != {middle}")]),
        (last, [rows(f"{key} != {last}")]),
        (last + 1, [rows(), rows(f"{key} = {last}", **{key: f"{key} + 1"})]),
        (last + 999, [rows(), rows(f"{key} = {last}", **{key: f"{key} + 999"})]),
        (0, [rows(), rows(f"{key} = {last}", **{key: "0"})]),
    ):
        with pytest.raises(
            CheckFailed, match=rf"{key} {named} \({table}\)|tail of its log is missing, from seq {named};"
        ):
            verify(holding(*statements))
    assert verify(holding(rows(), rows()))[0].inputs == 26


@pytest.mark.parametrize(
    ("statement", "named"),
    [
        ("order_rows UPDATE state = 'expired' WHERE account = 2", r"order seq \d+ .*state is 'expired'"),
        ("balance_rows DELETE WHERE account = 3", r"balance seq \d+ .*missing"),
        ("log_rows UPDATE avro = 'x' WHERE seq = 4", "log seq 4 .*damaged"),
        ("log_rows UPDATE avro = replaceOne(avro, 'retail', 'RETAIL') WHERE seq = 1", "log seq 1 .*hash"),
        ("input_rows UPDATE account = 9 WHERE position = 5", "journal position 5 .*account is 9"),
        ("quote_rows UPDATE last_e9 = 9 WHERE position = 3", "quote position 3 .*last_e9 is 9"),
        ("journal_stretches UPDATE hash = SHA256('x') WHERE 1", "position 26 .*from position 1 to here"),
        ("journal_stretches UPDATE to_us = to_us + 1 WHERE 1", "position 26 .*has the time"),
        ("checkpoint_parts UPDATE data = 'x' WHERE page = 1", "checkpoint at position 26 .*damaged"),
        ("checkpoint_parts DELETE WHERE position = 26", "finished run ends at"),
    ],
)
def test_other_tampering_is_named(tmp_path, statement, named):
    location = (tmp_path / "store", None)
    with open_store(*location, create=True) as store:
        run_into(location, tmp_path, first_day())
        tamper(location, f"ALTER TABLE {statement}")
        with pytest.raises(CheckFailed, match=named):
            verify(store)


@on_every_engine
def test_the_command_exits_with_one_and_names_the_row(store, location, capsys):
    assert main(["verify", *flags(location)]) == 0
    assert "shard 0: 26 inputs" in capsys.readouterr().out
    tamper(location, "ALTER TABLE quote_rows UPDATE ask_e9 = 5 WHERE position = 3")
    assert main(["verify", *flags(location)]) == 1
    assert "shard 0, quote position 3 (quote_rows): its content does not give the hash" in capsys.readouterr().err


def test_a_forged_log_with_a_sound_chain_is_caught_by_the_replay(store):
    records = [decode(message) for message in store.read_log(0)]
    deal = next(record for record in records if isinstance(record, DealRecord))
    deal.price += 10_000
    for table in ("log_rows", "deal_rows"):
        store.fetch(f"TRUNCATE TABLE {table}")
    store.write_log(seal(bytes(32), records))
    with pytest.raises(CheckFailed, match=rf"log seq {deal.seq} .*price is '1.1001', but the replay has '1.10009'"):
        verify(store)


def test_a_checkpoint_of_another_state_is_caught_by_the_replay(store):
    dealer, cursor = Dealer.restore(store.read_checkpoint(0, 26))
    dealer.shard.desk.accounts[2].balance += 1
    dealer.shard.desk.changed.add(2)
    store.fetch("TRUNCATE TABLE checkpoint_parts")
    store.write_checkpoint(dealer.checkpoint(cursor))
    with pytest.raises(CheckFailed, match=r"checkpoint at position 26 .*page_hashes"):
        verify(store)


def test_tails_are_allowed_only_while_the_store_is_unfinished(store, location, capsys):
    dealer, _ = Dealer.restore(store.read_checkpoint(0, 26))
    first, second, third = (
        dealer.take(batch_of([Entry(dealer.time, Report(account=number)), Entry(dealer.time, Clock())]))
        for number in (1, 2, 3)
    )
    store.write_log(first.messages)
    with pytest.raises(CheckFailed, match=f"log seq {first.records[0].seq} "):
        verify(store)

    store.bind(store.deployment())
    assert main(["verify", *flags(location)]) == 0
    assert "the log is 1 records ahead" in capsys.readouterr().out
    store.write_journal([first.journal, second.journal, third.journal])
    assert main(["verify", *flags(location)]) == 0
    assert "the journal is 2 records ahead" in capsys.readouterr().out

    store.write_log(seal(first.records[-1].hash, [replace(second.records[0], balance=1)]))
    with pytest.raises(CheckFailed, match=f"log seq {second.records[0].seq} .*balance"):
        verify(store)


def test_every_epoch_is_replayed(location, tmp_path, monkeypatch):
    apply = Dealer.take

    def older_rules(dealer, batch):
        head = dealer.log_hash
        output = apply(dealer, batch)
        for record in output.records:
            record.rule = "AN-OLD-RULE"
            output.messages, dealer.log_hash = seal(head, output.records), output.records[-1].hash
        return output

    version = another_version(monkeypatch)
    with monkeypatch.context() as patch:
        patch.setattr("streams.files.own_clock.RULES_VERSION", version)
        patch.setattr(Dealer, "take", older_rules)
        run_into(location, tmp_path, first_day())
    run_into(location, tmp_path, second_day(), "--append")

    with open_store(*location) as store:
        with pytest.raises(CheckFailed, match=r"log seq 1 .*AN-OLD-RULE"):
            verify(store)
        monkeypatch.undo()
        with pytest.raises(BadInput, match=f"rules version {version}, .* upgrade dealstream"):
            verify(store)
