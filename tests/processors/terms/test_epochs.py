"""Version 1 of the rules, and the upgrade from it. The expected figures and messages are those of its release."""

from dataclasses import replace

import pytest

from processors.shard import Shard
from processors.terms.epochs import RULES_VERSION, rules_of
from processors.terms.keys import split_tables
from schemas import inputs
from schemas.journal import Entry
from schemas.numbers import ONE
from schemas.numbers import parse_number as number
from schemas.times import DAY_US
from streams.files.config import read_config
from streams.files.own_clock import batch_of
from tests.support.files import write

WEDNESDAY = 1_704_888_000_000_000  # at noon
BROKER = """
[groups]
retail = { rulebook = "esma-retail", currency = "USD", leverage = 100 }
pounds = { rulebook = "classic", currency = "GBP", leverage = 100 }
early = { rulebook = "ecn", currency = "USD", leverage = 100, rollover = "00:01" }
[symbols]
GBPUSD = { base = "GBP", quote = "USD", digits = 5, contract_size = 100000, swap_mode = "money", swap_long = -1 }
COIN = { calc_mode = "cfd_leverage", quote = "USD", digits = 2, contract_size = 1, tick_size = 0.25 }
"""


class Server:
    """Starts under version 1, with the rulebooks as that journaled them."""

    def __init__(self, folder):
        self.file, self.shard, self.time = read_config(write(folder, "broker.toml", BROKER)), Shard(0), WEDNESDAY
        later = rules_of(1).unknown_keys
        rulebooks = {
            name: {key: value for key, value in split_tables(keys)[0].items() if key not in later}
            for name, keys in self.file.rulebooks.items()
        }
        self.take(inputs.Epoch(rules_version=1), replace(self.file, rulebooks=rulebooks))
        for symbol, price in (("GBPUSD", "1.25"), ("COIN", "60000")):
            self.take(inputs.Quote(symbol=symbol, bid_e9=number(price), ask_e9=number(price)))

    def take(self, *records):
        return self.shard.apply(batch_of(Entry(self.time, each) for each in records))

    def holding(self, account, group, money, symbol, lots):
        self.take(inputs.OpenAccount(account=account, group=group), inputs.Deposit(account=account, amount=money * ONE))
        self.take(inputs.Open(account=account, id="a", symbol=symbol, side="buy", volume=lots * ONE))

    def upgrade(self):
        return self.take(inputs.Epoch(rules_version=RULES_VERSION), self.file)


@pytest.fixture
def server(tmp_path):
    return Server(tmp_path)


def test_the_upgrade_raises_no_margin_and_stops_nobody_out(server):
    server.holding(1, "retail", 2_001, "COIN", 1)  # it would need 12,000 if it counted among the other classes
    server.holding(2, "pounds", 9_001, "GBPUSD", 9)  # over 10,000 in dollars, and so in the next tier
    assert {record.TYPE for record in server.upgrade()} == {"setting"}
    server.take(inputs.Quote(symbol="GBPUSD", bid_e9=number("1.25"), ask_e9=number("1.25")))
    reports = server.take(inputs.Report(account=1), inputs.Report(account=2))
    assert [(each.margin, each.positions) for each in reports] == [(2_000 * ONE, 1), (9_000 * ONE, 1)]


def test_an_early_rollover_charges_each_day_once_across_the_upgrade(server):
    server.holding(1, "early", 5_000, "GBPUSD", 1)
    server.time += DAY_US
    assert [each.days for each in server.take(inputs.Clock())] == [1]  # Thursday's, as that day begins
    server.upgrade()
    server.time += 5 * DAY_US
    swaps = server.take(inputs.Clock())
    assert [(each.time - WEDNESDAY) // DAY_US for each in swaps] == [2, 5]  # Friday's and Monday's, after each


def test_version_1_takes_a_level_between_ticks_and_archives_an_account_with_trades(server):
    server.holding(1, "retail", 5_000, "COIN", 1)
    for name, expected in (("b", ["position", "terms"]), ("c", ["rejected", "rejected"])):
        modify = inputs.Modify(account=1, id=name, ref="a", sl=number("100.1") + ord(name) * ONE)
        assert [each.TYPE for each in server.take(modify, inputs.SetAccount(account=1, archived=True))][1:] == expected
        server.take(inputs.SetAccount(account=1, archived=False))
        server.upgrade()


@pytest.mark.parametrize(
    ("target", "keys", "message"),
    [
        ("COIN", {"trade_mode": "long_only"}, "trade_mode: 'long_only' is not one of full, close_only, halted"),
        ("COIN", {"swap_mode": "money_base"}, "swap_mode: 'money_base' is not one of points, money, percent"),
        ("COIN", {"timezone": "UTC+2"}, "timezone: 'UTC+2' is not an IANA time zone such as Europe/Athens"),
        (
            "COIN",
            {"holidays": ["2024-12-24 13:00-24:00"]},
            "holidays: '2024-12-24 13:00-24:00' is not a date such as 2024-12-25",
        ),
        ("COIN", {"commission_min": "1"}, "commission_min: unknown key; the nearest known one is commission"),
        ("early", {"swap_free": "true"}, "swap_free: unknown key; the nearest known one is swap_free_days"),
        (
            "early",
            {"symbols.all.max_leverage": "5"},
            "symbols.all.max_leverage: unknown key; the nearest known one is max_leverage",
        ),
    ],
)
def test_version_1_refuses_what_came_later_in_its_own_words(server, target, keys, message):
    change = (
        inputs.SetSymbol(symbol=target, keys=keys) if target == "COIN" else inputs.SetGroup(group=target, keys=keys)
    )
    (refusal,) = server.take(change)
    assert refusal.message.partition(f".{target}.")[2] == message
    server.upgrade()
    assert [record.TYPE for record in server.take(change)] == ["setting"]
