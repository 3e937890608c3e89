"""A small scenario, and what tests need to run it into a store and to tamper with that."""

import json
import time
from pathlib import Path

from dealstream.main import main
from infra.store.store import open_store

BROKER = """
[groups.retail]
rulebook = "ecn"
currency = "USD"
leverage = 100

[symbols.EURUSD]
base = "EUR"
quote = "USD"
digits = 5
contract_size = 100000
swap_long = -5
"""
COMMENT = "=1+1 '\\ \0 %s {x}"


def first_day():
    """Three accounts buy, and their stop losses fire. One quote is refused."""
    lines = [quote("09T10:00:00", "1.1000")]
    for account in (1, 2, 3):
        lines += [
            line("09T10:00:01", "open_account", account=account, group="retail"),
            line("09T10:00:01", "deposit", account=account, amount="10000", comment=COMMENT),
            line("09T10:00:01", "open", account=account, id="a", symbol="EURUSD", side="buy", volume="1", sl="1.0995"),
            line("09T10:00:01", "open", account=account, id="b", symbol="EURUSD", side="buy", volume="0.5"),
        ]
    lines += [quote(f"09T10:00:{10 + step}", f"1.099{9 - step}") for step in range(8)]
    return [*lines, quote("09T10:00:30", "1.1", symbol="NONE"), line("09T10:00:31", "report", account=1)]


def second_day():
    closes = [line("10T10:00:01", "close", account=account, id="c", ref="b") for account in (1, 2)]
    return [quote("10T10:00:00", "1.0993"), *closes, quote("10T10:00:02", "1.0994")]


def line(day_and_time, kind, **fields):
    return {"time": f"2024-01-{day_and_time}Z", "type": kind, **fields}


def quote(day_and_time, bid, symbol="EURUSD"):
    return line(day_and_time, "quote", symbol=symbol, bid=bid, ask=f"{bid}9")


def run_arguments(folder: Path, lines, broker=BROKER):
    (folder / "broker.toml").write_text(broker)
    (folder / "inputs.jsonl").write_text("".join(json.dumps(each) + "\n" for each in lines))
    return ["run", "--config", str(folder / "broker.toml"), str(folder / "inputs.jsonl")]


def flags(location):
    return ["--clickhouse", location[1]] if location[1] else ["--data", str(location[0])]


def run_into(location, folder, lines, *more):
    assert main([*run_arguments(folder, lines), *flags(location), *more]) == 0


def tamper(location, *statements):
    """Runs statements that `sql` would refuse, and waits until their mutations are done."""
    with open_store(*location) as store:
        for statement in statements:
            store.fetch(statement)
            while store.fetch("SELECT table FROM system.mutations WHERE database = currentDatabase() AND NOT is_done"):
                time.sleep(0.02)
