"""Reports and statements under a shifted zone, a rollover after midnight and a declared currency."""

import csv
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from tests.support.clickhouse import new_database
from tests.support.desk import Dealer
from tests.support.stored_runs import flags, run_arguments

BROKER = """
timezone = "America/New_York+7"

[currencies.BTC]
digits = 8

[groups.coins]
rulebook = "ecn"
currency = "BTC"
leverage = 10
rollover = "00:01:00"

[symbols.BTCUSD]
base = "BTC"
quote = "USD"
digits = 2
contract_size = 1
commission = 0.00012345
"""
# Every 20 minutes, from Friday to Monday, over the night on which New York's clocks go forward and Europe's do not.
TIMES = [datetime(2024, 3, 8, 12, tzinfo=UTC) + timedelta(minutes=20 * step) for step in range(216)]


def wall(moment):
    return moment.astimezone(ZoneInfo("America/New_York")).replace(tzinfo=None) + timedelta(hours=7)


@pytest.fixture(scope="module")
def database(clickhouse_address):
    yield from new_database(clickhouse_address)


@pytest.fixture(scope="module")
def dealer(database, tmp_path_factory):
    lines = [
        {"time": time.isoformat(), "type": "quote", "symbol": "BTCUSD", "bid": 60_000 + step, "ask": 60_001 + step}
        for step, time in enumerate(TIMES)
    ]
    own = {"time": TIMES[0].isoformat(), "account": 1}
    lines[1:1] = [
        own | {"type": "open_account", "group": "coins"},
        own | {"type": "deposit", "amount": "1"},
        own | {"type": "open", "id": "a", "symbol": "BTCUSD", "side": "buy", "volume": "1"},
    ]
    made = Dealer(flags((None, database)))
    made.does(" ".join(run_arguments(tmp_path_factory.mktemp("terms"), lines, BROKER)))
    return made


@pytest.mark.parametrize(("interval", "hours"), [("H1", 1), ("H4", 4), ("D1", 24)])
def test_bars_start_on_the_servers_clock(dealer, interval, hours):
    bids = defaultdict(list)
    for step, time in enumerate(map(wall, TIMES)):
        bids[time.replace(hour=time.hour // hours * hours, minute=0)].append(str(60_000 + step))
    bars = dealer.table(f"report bars --interval {interval}", "time open close")
    assert [(wall(datetime.fromisoformat(time)), *ends) for time, *ends in bars] == [
        (start, each[0], each[-1]) for start, each in bids.items()
    ]


def test_days_end_at_new_yorks_close(dealer):
    days = [str(wall(time).date()) for time in TIMES]
    assert dealer.table("report feed", "day quotes") == [(day, days.count(day)) for day in sorted(set(days))]


def test_a_rollover_after_midnight_is_the_day_befores(dealer):
    assert dealer.table("report equity", "day") == [("2024-03-10",), ("2024-03-09",), ("2024-03-08",)]
    assert dealer.table("report equity --day 2024-03-09", "day") == [("2024-03-09",)]


def test_a_statement_has_a_declared_currencys_digits(dealer, tmp_path):
    dealer.does(f"statement --account 1 --day 2024-03-08 --format csv --out {tmp_path}")
    rows = csv.DictReader(next(tmp_path.iterdir()).read_text().splitlines())
    summary = {row["type"]: row["amount"] for row in rows if row["section"] == "summary"}
    assert (summary["deposits"], summary["closing_balance"]) == ("1.00000000", "0.99987655")
    # The rollover that ends the day is at 22:01 UTC, after the 31st quote.
    assert Decimal(summary["floating_result"]) == round(Decimal(60_030 - 60_001) / 60_030, 8)
