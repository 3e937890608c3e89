import json
import re
from pathlib import Path

import pytest

from tests.support.desk import Dealer
from tests.support.stored_runs import flags

ROOT = Path(__file__).parents[2]
EXAMPLE = ROOT / "examples/broker.toml"
command = Dealer([])


def shown(words, section):
    rows = command.does(f"config show {words} --format json").rows
    return {row["key"]: (row["value"], row["source"]) for row in rows if row["section"] == section}


def test_the_example_is_valid_and_has_nothing_to_warn_of():
    assert command.does(f"config check --config {EXAMPLE}").err == ""


def test_every_error_is_named_at_once(tmp_path):
    mistakes = {"leverage = 30": "leverage = 0", "digits = 5": "digits = 50", "swap_long": "swap_lng"}
    text = (ROOT / "examples/small.toml").read_text()
    for right, wrong in mistakes.items():
        text = text.replace(right, wrong)
    (tmp_path / "broker.toml").write_text(text)
    printed = command(f"config check {tmp_path}/broker.toml")
    assert printed.status == 2 and "has 3 error(s)" in printed.err
    assert all(key in printed.err for key in ("retail.leverage", "EURUSD.digits", "EURUSD.swap_lng"))


def test_each_term_says_where_it_comes_from():
    raw = shown(f"{EXAMPLE} --group raw --symbol EURUSD", "symbol")
    assert raw["commission"] == ("3.5", "groups.raw.symbols.major_forex")
    assert (raw["swap_long"], raw["markup_bid"]) == (("-6.5", "symbols.EURUSD"), ("0", "default"))
    coin = shown(f"{EXAMPLE} --group retail --symbol BTCUSD", "symbol")
    assert coin["max_leverage"] == ("2", "rulebook esma-retail symbols.crypto")
    assert "the nearest known one is raw" in command(f"config show {EXAMPLE} --group RAW").err


@pytest.mark.parametrize(
    ("words", "margin", "commission", "swap"),
    [
        ("raw --symbol EURUSD --price 1.1", "220.00 USD", "-3.50 USD", "-6.50 USD"),  # 110,000 / 500
        ("standard --symbol EURUSD --price 1.1", "220.01 USD", "0.00 USD", "-6.50 USD"),  # 110,004 / 500
        ("swap-free --symbol USDJPY --price 150", "500.00 USD", "0.00 USD", "0.00 USD"),  # 100,000 / 200
        ("cent --symbol EURUSD --price 1.09995", "11000.00 USC", "0.00 USC", "-650.00 USC"),  # 110,000 dollars / 1000
        # 73,000 dollars are 58,400 euros, at 1:2. The swap is 18% of that over 365 days.
        ("retail --symbol BTCUSD --price 73000 --price EURUSD=1.25", "29200.00 EUR", "0.00 EUR", "-28.80 EUR"),
        ("raw --symbol AAPL --price 180", "18.00 USD", "-1.00 USD", "-0.04 USD"),  # 0.18 is under the minimum
    ],
)
def test_one_lot_is_worked_out(words, margin, commission, swap):
    lot = shown(f"{EXAMPLE} --group {words}", "example")
    names = ("margin", "commission to open", "swap a night")
    assert [lot[f"buy: {name}"][0] for name in names] == [margin, commission, swap]


def test_a_price_that_was_not_given_is_called_assumed():
    lot = shown(f"{EXAMPLE} --group retail --symbol XAUUSD --price 2000", "example")
    assert (lot["XAUUSD quote"][1], lot["EURUSD quote"][1]) == ("given", "assumed; give --price EURUSD=PRICE")


def test_the_book_from_metatrader_comes_in_and_a_store_shows_live_and_waiting_changes(clickhouse_url, tmp_path):
    book = re.search(r"```json\n(.*?)```", (ROOT / "docs/metatrader.md").read_text(), re.DOTALL)[1]
    (tmp_path / "book.jsonl").write_text(book)
    dealer = Dealer(flags((None, clickhouse_url)))
    log = dealer.does(f"run --config {EXAMPLE} {tmp_path}/book.jsonl --log -").rows
    assert (log[-1]["type"], log[-1]["equity"]) == ("account", "2806.67")  # 2481.17 + 250 + 190 x 0.5 - 19.50
    assert dealer.table("report positions", "open_time swap") == [("2024-01-08T09:42:10.000000Z", "-19.5")]
    dealer.does(f"statement --account 5001 --day 2024-01-12 --out {tmp_path}")
    page = next(tmp_path.glob("5001_*.html")).read_text()
    assert all(text in page for text in ("Imported", "2024-01-08 11:42:10", "Example Markets Ltd", "holds no licence"))

    dealer.does("terms set --group raw --symbol EURUSD commission=3 --yes")
    dealer.does("terms set --symbol EURUSD swap_long=-8 --effective 2024-01-15T00:00 --id monday --yes")
    dealer.does("terms set --symbol GBPUSD swap_long=-8 --effective 2024-01-15T00:00 --yes")
    words = f"--clickhouse {clickhouse_url} --group raw --symbol EURUSD"
    assert shown(words, "symbol")["commission"] == ("3", "groups.raw.symbols.EURUSD, by an operation")
    assert shown(words, "waiting") == {"symbols.EURUSD.swap_long": ("-8", "monday, from 2024-01-15 00:00:00")}
    assert shown(words, "example")["EURUSD quote"] == ("1.09500 / 1.09502", "the last quote")

    (tmp_path / "rulebooks").symlink_to(EXAMPLE.with_name("rulebooks"))
    for old, new, status, said in (
        ("swap_long = -2.4", "swap_long = -3", 0, "would set symbols.GBPUSD.swap_long = -3"),
        ("digits = 3", "digits = 2", 2, "restate open positions"),
    ):
        (tmp_path / "next.toml").write_text(EXAMPLE.read_text().replace(old, new))
        printed = dealer(f"config check {tmp_path}/next.toml")
        assert printed.status == status and said in printed.out + printed.err


@pytest.mark.parametrize("name", ["small.toml", "broker.toml"])
def test_the_scenario_stops_one_account_out_under_either_example(name):
    printed = command.does(f"run --config {EXAMPLE.with_name(name)} {EXAMPLE.with_name('scenario.jsonl')} --log -")
    closes = [
        (row["ref"], row["reason"]) for row in map(json.loads, printed.out.splitlines()) if row.get("entry") == "out"
    ]
    assert closes == [("long", "client"), ("all-in", "stop_out"), ("long", "tp")]
