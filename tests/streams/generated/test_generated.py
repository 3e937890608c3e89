from collections import Counter
from datetime import UTC
from importlib.resources import files
from itertools import pairwise

import pytest

from processors.terms.settings import Settings
from schemas.log import DealRecord, RejectedRecord
from schemas.times import DAY_US, MINUTE_US
from streams.embedded import runner as embedded
from streams.files.config import read_config
from streams.files.playlist import Playlist
from streams.generated import market
from streams.generated.__main__ import main
from streams.generated.scenario import write_scenario
from streams.generated.trading import client_inputs
from tests.support.files import played

CONFIG = files("streams.generated") / "broker.toml"
CONFIGURE = read_config(CONFIG)
SYMBOLS = Settings().configured(CONFIGURE).symbols


@pytest.fixture(scope="module")
def ticks(tmp_path_factory):
    path = tmp_path_factory.mktemp("generated") / "ticks.csv"
    with path.open("w") as file:
        market.write_ticks(file, SYMBOLS, seed=2)
    return path


def batches(*paths):
    return Playlist(list(map(str, paths)), UTC, None, SYMBOLS).batches()


def test_the_market_has_a_crash_a_weekend_gap_and_a_spike(ticks):
    quotes = played(ticks, symbols=SYMBOLS)
    gold, index = ({each.time: each.bid_e9 for each in quotes if each.symbol == name} for name in ("XAUUSD", "US500"))
    moves = [
        (time, time - before, (gold[time] - gold[before]) * 10_000 // gold[before]) for before, time in pairwise(gold)
    ]
    gap, spike, recovery = (move for move in moves if abs(move[2]) > 20)
    assert gap[0] == market.REOPENING and gap[1] > 2 * DAY_US
    assert (spike[0], recovery[1]) == (market.SPIKE, market.SPIKE_US) and abs(spike[2] + recovery[2]) < 15
    crash = [bid for time, bid in index.items() if 0 <= time - market.CRASH < market.CRASH_US]
    assert crash[-1] * 100 < crash[0] * 96


def test_clients_use_every_instruction_and_are_seldom_refused(ticks, tmp_path):
    inputs = list(client_inputs(CONFIGURE, batches(ticks), clients=36, seed=2, mean_pause_us=30 * MINUTE_US))
    with (scenario := tmp_path / "clients.jsonl").open("w") as file:
        write_scenario(file, inputs)
    assert played(scenario) == inputs
    log = []
    embedded.play(CONFIGURE, batches(ticks, scenario), on_log=log.extend)
    deals = [record for record in log if isinstance(record, DealRecord)]
    refusals = Counter(record.reason for record in log if isinstance(record, RejectedRecord))
    assert {each.TYPE for each in inputs} == {"open_account", "deposit", "open", "place", "modify", "cancel", "close"}
    assert {deal.reason for deal in deals} == {"client", "pending", "sl", "tp", "stop_out"}
    assert any(deal.entry == "out" and deal.held for deal in deals)
    assert {"swap", "offer"} <= {record.TYPE for record in log}
    assert refusals.keys() <= {"no_money"} and refusals.total() < len(inputs) // 50


def test_the_seed_fixes_the_file(ticks, tmp_path, capsys):
    (morning := tmp_path / "morning.csv").write_text("".join(ticks.read_text().splitlines(keepends=True)[:3000]))

    def generated(seed):
        assert main([str(morning), "--config", str(CONFIG), "--clients", "12", "--seed", seed]) == 0
        return capsys.readouterr().out

    assert generated("1") == generated("1") != generated("2")
