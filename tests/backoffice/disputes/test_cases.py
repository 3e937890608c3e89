"""Plays the files under cases/ through the command line. Times are on 2024-01-09, and account 1 is in the group g.

= RULE what the case shows
set groups.g.rulebook="ecn"                                # on top of the scenario tables' broker
fund 2500                                                  # 10000 by default
10:00:00 calm EURUSD 1.10000 1.10010 until=10:05:00        # that quote every 10 s
10:00:01 open id=a symbol=EURUSD side=buy volume=1         # any input
file missed.csv time,bid,ask 2024-01-09T10:06:40,1.0,1.1   # a file, with a line for each word
$ dispute apply 1                                          # must exit with 0; after `!`, with 2
? SELECT balance FROM accounts => 10200                    # or a range, 49400..50100

The table `standing` has the account's balance and equity, and the counts of its positions and orders.
"""

import json
import re
import shlex
from datetime import datetime, timedelta
from decimal import Decimal
from pathlib import Path

import pytest

from tests.support.cases import BROKER
from tests.support.disputes import at
from tests.support.stored_runs import run_arguments

CASES = {
    title: [line.partition(" #")[0].strip().partition(" ")[::2] for line in lines if line.strip()]
    for path in sorted(Path(__file__).with_name("cases").glob("*.cases"))
    for title, *lines in (text.splitlines() for text in path.read_text().split("\n= ")[1:])
}
_STANDING = """SELECT balance, equity, (SELECT count() FROM open_positions) AS positions,
    (SELECT countIf(last = 'placed') FROM (SELECT argMax(state, seq) AS last FROM orders GROUP BY ticket)) AS orders
    FROM account_values"""
_FOR_ALL = ("quote", "clock", "set_symbol", "set_group", "maintenance")


def inputs_of(time, text):
    kind, *words = text.split()
    fields = dict(word.split("=", 1) for word in words if "=" in word)
    if kind in ("quote", "calm"):
        fields |= dict(zip(("symbol", "bid", "ask"), words, strict=False))
    if kind != "calm":
        fields = {name: json.loads(value) if value in ("true", "false") else value for name, value in fields.items()}
        return [{"time": at(time), "type": kind} | ({} if kind in _FOR_ALL else {"account": 1}) | fields]
    start, end = (datetime.fromisoformat(at(each)) for each in (time, fields.pop("until")))
    times = (start + timedelta(seconds=seconds) for seconds in range(0, int((end - start).total_seconds()), 10))
    return [{"time": each.isoformat(), "type": "quote"} | fields for each in times]


def is_as_expected(value, expected):
    low, _, high = expected.partition("..")
    if re.fullmatch(r"-?[\d.]+", low):
        return Decimal(low) <= Decimal(value) <= Decimal(high or low)
    return re.search(expected, str(value)) is not None


@pytest.mark.parametrize("title", CASES)
def test_case(title, broker, monkeypatch):
    monkeypatch.chdir(broker.folder)
    settings, fund, inputs = dict(BROKER), "10000", []
    for head, text in CASES[title]:
        if head == "set":
            settings |= dict(each.split("=", 1) for each in text.split())
        elif head == "fund":
            fund = text
        elif head == "file":
            Path(text.split()[0]).write_text("\n".join(text.split()[1:]) + "\n")
        elif head[0].isdigit():
            inputs += inputs_of(head, text)
    inputs.sort(key=lambda each: each["time"])
    opening = [
        each
        for text in ("open_account group=g", f"deposit amount={fund}")
        for each in inputs_of(inputs[0]["time"], text)
    ]
    toml = "".join(f"{key} = {value}\n" for key, value in settings.items())
    broker.command(*run_arguments(broker.folder, opening + inputs, toml))
    for head, text in CASES[title]:
        if head in "$!":
            broker.command(*shlex.split(text), status=0 if head == "$" else 2)
        elif head == "?":
            query, expected = text.split(" => ")
            (row,) = broker.rows("sql", query.replace("FROM standing", f"FROM ({_STANDING})"))
            assert is_as_expected(*row.values(), expected), (query, row)
