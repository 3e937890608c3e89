import csv
import io
import shutil
from datetime import date, timedelta
from decimal import Decimal
from html import escape

import pytest

from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import Rerun
from backoffice.reports.broker import read_broker
from backoffice.reports.period import Period
from backoffice.statements.build import statements_of
from dealstream.commands.statement import document
from dealstream.main import main
from infra.store.store import open_store
from schemas.inputs import Clock
from schemas.numbers import to_decimal
from schemas.times import to_us
from tests.support import log_figures as figures
from tests.support.back_office import DAYS, HOSTILE, IDLE, MOVER, RUINED, ZONE, make_run, midnight, shared_run
from tests.support.log_figures import total
from tests.support.stored_runs import flags, tamper

MOVEMENTS = "profit swap commission deposits withdrawals adjustments compensation indemnification"
PERIODS = [Period(day, day) for day in DAYS] + [Period.month_of(DAYS[0]), Period(DAYS[1], date(2024, 4, 30))]


@pytest.fixture
def run(tmp_path_factory):
    return shared_run(tmp_path_factory)


def printed(capsys, store_flags, words):
    capsys.readouterr()
    assert main(["statement", *words.split(), *store_flags]) == 0
    return capsys.readouterr().out


def parsed(text):
    """The rows, and the summary's figures."""
    rows = list(csv.DictReader(io.StringIO(text)))
    return rows, {row["type"]: Decimal(row["amount"]) for row in rows if row["section"] == "summary"}


def section(rows, name, *columns):
    return sorted(tuple(Decimal(row[column]) for column in columns) for row in rows if row["section"] == name)


@pytest.mark.parametrize("account", [1, 2, 3, 5, RUINED])
def test_every_section_equals_the_log_and_the_summary_adds_up(run, account):
    own = [record for record in figures.typed(run.log) if record["account"] == account]
    with open_store(*run.location) as store:
        broker = read_broker(store)
        texts = [document(statements_of(store, broker, account, each), broker, "csv").decode() for each in PERIODS]
    for period, (rows, summary) in zip(PERIODS, map(parsed, texts), strict=True):
        before, to_end = [r for r in own if r["day"] < period.first], [r for r in own if r["day"] <= period.last]
        during = to_end[len(before) :]
        for name, records in (("opening", before), ("closing", to_end)):
            balances = [record["balance"] for record in records if record["type"] in ("deal", "balance")]
            credits = [record["credit"] for record in records if record["type"] == "balance"]
            assert (summary[f"{name}_balance"], summary[f"{name}_credit"]) == ([0, *balances][-1], [0, *credits][-1])
        assert summary["opening_balance"] + sum(map(summary.get, MOVEMENTS.split())) == summary["closing_balance"]
        assert summary["opening_credit"] + summary["credit_moved"] == summary["closing_credit"]
        for name in ("profit", "swap", "commission"):
            booked = [Decimal(row[name] or 0) for row in rows if row["section"] in ("closed_trades", "opening_deals")]
            assert summary[name] == sum(booked) == total([r for r in during if r["type"] == "deal"], name)
        for name, records, columns in (
            ("closed_trades", figures.closed_trades(during), ("ticket", "volume", "open_price", "close_price")),
            ("balance_operations", [r for r in during if r["type"] == "balance"], ("ticket", "amount", "balance")),
            ("open_trades", figures.open_positions(to_end).values(), ("ticket", "volume", "open_price")),
            ("working_orders", figures.working_orders(to_end), ("ticket", "volume", "price")),
        ):
            assert section(rows, name, *columns) == sorted(tuple(map(record.get, columns)) for record in records)
        floating = sum(map(sum, section(rows, "open_trades", "profit", "swap")))
        assert summary["closing_balance"] + summary["closing_credit"] + floating == summary["equity"]


def test_open_trades_are_valued_at_the_rollover_or_rebuilt_if_the_account_dealt_after_it(run):
    end = midnight(DAYS[0] + timedelta(1))
    logged = next(r for r in figures.typed(run.of("account")) if (r["account"], r["time"]) == (3, end))
    with open_store(*run.location) as store:
        (at_rollover,), (rebuilt,) = (statements_of(store, read_broker(store), each, PERIODS[0]) for each in (3, 5))
        rerun = Rerun(StoredHistory(store), 5, 0)
        rerun.deal(rerun.read(to_us(end) - 1))
        rerun.deal_input(to_us(end) - 1, Clock())
    value = at_rollover.value
    assert (value.time, to_decimal(value.equity), to_decimal(value.margin)) == (
        to_us(end),
        logged["equity"],
        logged["margin"],
    )
    assert (rebuilt.value.time, rebuilt.value.positions) == (to_us(end) - 1, rerun.shard.snapshot(5).positions)


def test_times_are_server_time_and_money_has_its_currencys_decimals(run, capsys):
    rows, _ = parsed(printed(capsys, run.flags, "--account 5 --from 2024-03-28 --to 2024-04-02 --format csv"))
    trades = [trade for trade in figures.closed_trades(figures.typed(run.log)) if trade["account"] == 5]
    assert [(row["close_time"], row["profit"]) for row in rows if row["section"] == "closed_trades"] == [
        (f"{trade['time'].astimezone(ZONE):%Y-%m-%d %H:%M:%S}", f"{trade['profit']:.0f}") for trade in trades
    ]


@pytest.mark.parametrize(("day", "balance"), [("2024-03-01", 0), ("2024-03-31", 100_000), ("2031-01-01", 100_000)])
def test_a_period_without_activity(run, capsys, day, balance):
    rows, summary = parsed(printed(capsys, run.flags, f"--account {IDLE} --day {day} --format csv"))
    assert {row["section"] for row in rows} == {"summary"}
    assert summary["opening_balance"] == summary["closing_balance"] == summary["equity"] == balance


def test_a_change_of_currency_starts_a_new_part(run, capsys):
    rows, _ = parsed(printed(capsys, run.flags, f"--account {MOVER} --month 2024-03 --format csv"))
    deposits = [(row["currency"], row["amount"]) for row in rows if row["type"] == "deposits"]
    assert deposits == [("USD", "100000.00"), ("EUR", "5000.00")]


def test_hostile_comments_stay_text(run, capsys):
    page = printed(capsys, run.flags, "--account 1 --from 2024-03-28 --to 2024-03-28")
    assert "<script" not in page and escape("<script>") in page and "{{ 7*7 }} %(zone)s ü" in page
    rows, _ = parsed(printed(capsys, run.flags, "--account 1 --day 2024-03-28 --format csv"))
    adjustments = [(row["comment"], row["amount"]) for row in rows if row["type"] == "adjust"]
    assert adjustments == [("'" * text.startswith("=") + text, "-0.01") for text in HOSTILE]


def test_all_accounts_go_into_a_folder(run, capsys, tmp_path):
    assert printed(capsys, run.flags, f"--all --month 2024-03 --out {tmp_path}/march") == ""
    names = {f"{account}_2024-03-01_2024-03-31.html" for account in range(1, IDLE + 1)}
    assert {path.name for path in (tmp_path / "march").iterdir()} == names
    alone = printed(capsys, run.flags, "--account 4 --month 2024-03")
    assert (tmp_path / "march" / "4_2024-03-01_2024-03-31.html").read_text(encoding="utf-8") == alone


def test_confirmations_go_only_to_the_accounts_that_dealt(run, capsys, tmp_path):
    for day in DAYS:
        dealt = {record["account"] for record in figures.typed(run.of("deal")) if record["day"] == day}
        assert printed(capsys, run.flags, f"--dealt --day {day} --format csv --out {tmp_path}/{day}") == ""
        assert {path.name for path in tmp_path.glob(f"{day}/*")} == {f"{each}_{day}_{day}.csv" for each in dealt}
        assert IDLE not in dealt


def test_a_server_gives_the_same_statements(run, clickhouse_url, tmp_path, capsys):
    on_server = make_run((None, clickhouse_url), tmp_path)
    for words in ("--account 2 --month 2024-04", "--account 3 --day 2024-03-29", "--account 5 --day 2024-03-28"):
        assert printed(capsys, on_server.flags, words) == printed(capsys, run.flags, words)


def test_a_statement_that_does_not_add_up_is_not_issued(run, tmp_path, capsys):
    location = shutil.copytree(run.location[0], tmp_path / "store", symlinks=True), None
    tamper(location, "INSERT INTO log_rows SELECT * REPLACE (seq + 99999 AS seq) FROM log_rows WHERE reason = 'adjust'")
    capsys.readouterr()
    assert main(["statement", "--account", "1", "--month", "2024-03", *flags(location)]) == 1
    output = capsys.readouterr()
    assert "do not give the logged" in output.err and not output.out
    assert main(["statement", "--all", "--month", "2024-03", "--out", str(tmp_path / "all"), *flags(location)]) == 1
    issued = {int(path.name.split("_")[0]) for path in (tmp_path / "all").iterdir()}
    assert 1 not in issued and IDLE in issued


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ("--account 99 --day 2024-03-28", "there is no account 99"),
        ("--account 1", "say which period"),
        ("--account 1 --from 2024-03-28", "say which period"),
        ("--all --day 2024-03-28", "--out DIR"),
        ("--account 1 --day 2024-03-28 --out {file}/folder", "cannot write"),
    ],
)
def test_bad_arguments_are_named(run, capsys, tmp_path, words, complaint):
    (tmp_path / "file").touch()
    assert main(["statement", *words.format(file=tmp_path / "file").split(), *run.flags]) == 2
    assert complaint in capsys.readouterr().err
