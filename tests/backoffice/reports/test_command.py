import csv
import io
import json
import shutil
from datetime import date

import pytest

from backoffice.reports import REPORTS
from backoffice.reports.broker import read_broker
from backoffice.reports.period import Period
from backoffice.reports.report import Selection
from backoffice.statements.build import statements_of
from dealstream.main import main
from infra.store.rows import RESULT_TABLES
from infra.store.store import open_store
from tests.support.back_office import HOSTILE, shared_run
from tests.support.stored_runs import first_day, flags, line, quote, run_into, tamper


@pytest.fixture
def run(tmp_path_factory):
    return shared_run(tmp_path_factory)


def test_delivering_everything_again_changes_no_answer(run, tmp_path):
    def answers():
        reports = {name: report.rows(store, broker, Selection()) for name, report in REPORTS.items()}
        counts = {view: store.query(f"SELECT count() FROM {view}").rows for (view,) in views}
        return reports, counts, statements_of(store, broker, 3, Period(date(2024, 3, 29), date(2024, 4, 1)))

    tables = ("log_rows", *RESULT_TABLES.values(), "quote_rows", "rollover_snapshots", "risk_snapshots")
    with open_store(shutil.copytree(run.location[0], tmp_path / "store", symlinks=True), None) as store:
        views = store.query(
            "SELECT name FROM system.tables WHERE database = currentDatabase() AND engine = 'View'"
        ).rows
        broker = read_broker(store)
        before = answers()
        store.fetch("SYSTEM STOP MERGES")
        for shard in (0, 1):
            store.write_journal(list(store.read_journal(shard)))
            store.write_log(list(store.read_log(shard)))
        for table in tables[-2:]:
            store.fetch(f"INSERT INTO {table} SELECT * FROM {table}")
        for table in tables:
            assert store.fetch(f"SELECT count() >= 2 * (SELECT count() FROM {table} FINAL) FROM {table}") == [(1,)]
        assert answers() == before
        store.fetch("SYSTEM START MERGES")


def test_without_a_name_it_lists_the_reports_and_needs_no_store(capsys):
    assert main(["report", "--format", "json"]) == 0
    assert [json.loads(row)["report"] for row in capsys.readouterr().out.splitlines()] == list(REPORTS)


def test_hostile_text_stays_text_in_every_format_and_in_filters(run, capsys):
    def printed(*words):
        capsys.readouterr()
        assert main(["report", *words, *run.flags]) == 0
        return capsys.readouterr().out

    as_json = [json.loads(row) for row in printed("positions", "--account", "1", "--format", "json").splitlines()]
    assert set(HOSTILE[1:]) <= {row["comment"] for row in as_json}
    assert all(isinstance(row[name], str) for row in as_json for name in ("ticket", "volume", "profit"))
    comments = {row["comment"] for row in csv.DictReader(io.StringIO(printed("positions", "--format", "csv")))}
    assert {"'=1+1", HOSTILE[1]} <= comments and "=1+1" not in comments
    (refused,) = map(json.loads, printed("feed", "--symbol", HOSTILE[1], "--format", "json").splitlines())
    assert (refused["symbol"], refused["unknown_symbol"]) == (HOSTILE[1], 1)
    assert main(["report", "feed", "--symbol", "x' OR '1' = '1", *run.flags]) == 2


def test_a_group_gives_the_rows_of_its_accounts(run):
    with open_store(*run.location) as store:
        broker = read_broker(store)
        for report in (each for each in REPORTS.values() if "group" in each.conditions):
            chosen = report.rows(store, broker, Selection(group="jpy"))
            if "account" in report.names:
                everything = report.rows(store, broker, Selection())
                assert chosen == [row for row in everything if {row["account"], row.get("other_account")} & {5, 6}]


def test_a_cut_list_says_so(run, capsys):
    capsys.readouterr()
    assert main(["report", "trades", "--limit", "3", "--month", "2024-03", *run.flags]) == 0
    printed = capsys.readouterr()
    assert len(printed.out.splitlines()) == 2 + 3
    assert "first 3 rows" in printed.err


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("revenu", "the nearest known one is revenue"),
        ("trades --symbol EURUDS", "there is no symbol 'EURUDS'; the nearest known one is EURUSD"),
        ("trades --group jyp", "there is no group 'jyp'; the nearest known one is jpy"),
        ("trades --account 99", "there is no account 99"),
        ("bars --group usd", "takes no group"),
        ("exposure --day 2024-03-28", "takes no period"),
        ("trades --interval M5", "takes no interval"),
        ("trades --from 2024-02-30", "'2024-02-30' is not a day"),
        ("trades --to 9999-12-31", "is not a day from 1970 to 2099"),
        ("trades --month 2024-3", "is not a month"),
        ("trades --from 2024-03-02 --to 2024-03-01", "before it starts"),
        ("trades --day 2024-03-02 --to 2024-03-04", "one way"),
    ],
)
def test_bad_arguments_are_named(run, capsys, words, complaint):
    capsys.readouterr()
    assert main(["report", *words.split(), *run.flags]) == 2
    printed = capsys.readouterr()
    assert complaint in printed.err and not printed.out


def test_settings_that_no_checkpoint_has_yet_are_read_from_the_journal(tmp_path):
    added = line("09T10:01:00", "set_symbol", symbol="UK100", calc_mode="cfd", quote="GBP", digits=1, contract_size=1)
    refused = line("09T10:01:01", "set_symbol", symbol="EURUSD", digits=2)
    run_into(
        location := (tmp_path / "store", None), tmp_path, [*first_day(), added, refused, quote("09T10:02:00", "1.1")]
    )
    tamper(location, "TRUNCATE TABLE checkpoint_parts")
    with open_store(*location) as store:
        broker = read_broker(store)
    assert {name: spec.digits for name, spec in broker.settings.symbols.items()} == {"EURUSD": 5, "UK100": 1}
    assert broker.now_us == 1_704_794_520_000_000


def test_a_server_runs_the_reports_or_says_that_it_is_too_old(clickhouse_url, tmp_path, capsys):
    run_into(location := (None, clickhouse_url), tmp_path, first_day())
    with open_store(*location) as store:
        is_current = store.is_current
    capsys.readouterr()
    status, printed = main(["report", "exposure", *flags(location)]), capsys.readouterr()
    assert (status, "EURUSD" in printed.out) == ((0, True) if is_current else (2, False))
    assert is_current or "need ClickHouse 24 or later" in printed.err
