"""Bids and asks in two files."""

import gzip
from random import Random

import pytest

from schemas.errors import BadInput
from streams.files.ticks.options import TickHints
from tests.support.files import ONE_TICK, played, quotes, write, zipped

START_MS = 1705658400000


def side(*ticks):
    return "".join(f"{START_MS + ms},{price},1.5\n" for ms, price in ticks)


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("EURUSD_{S}_2024-01-19_10.log", "1705658401250,{p},1.5"),
        ("EURUSD_{S}_2024-01-19_11.log", "1705658401250,{p},1.1003"),
        ("EURUSD_{S}.csv", "1705658401250,{p},1.102"),
        ("EURUSD/{s}/january.csv", "2024-01-19 10:00:01.250,{p}"),
        ("EURUSD-{s}s.csv", "time,price,size\n1705658401250,{p},2"),
        ("EURUSD_{p}.csv", "time,{s}\n1705658401250,{p}"),
        ("EURUSD.{S}.txt", "20240119 100001 2500000;{p};1000000"),
        ("DAT_NT_EURUSD_T_{S}_202401.csv", "20240119 050001.25;{p};0"),
        ("{s}.json", '[{{"time": 1705658401250, "symbol": "EURUSD", "price": {p}}}]'),
    ],
)
def test_one_side_is_refused_and_two_are_joined(tmp_path, name, content):
    words = [{"s": word, "S": word.upper(), "p": price} for word, price in (("bid", "1.1"), ("ask", "1.1001"))]
    bids, asks = (write(tmp_path, name.format(**each), content.format(**each)) for each in words)
    for alone, kind in ((bids, "bids"), (asks, "asks")):
        with pytest.raises(BadInput, match=f"holds only {kind}"):
            played(alone)
    assert quotes(bids, asks) == quotes(asks, bids) == quotes(tmp_path) == ONE_TICK


def test_twins_may_be_packed_or_named_by_flags(tmp_path):
    bids, asks = side((1250, "1.1")), side((1250, "1.1001"))
    assert quotes(write(tmp_path, "EURUSD.zip", zipped(**{"ask.csv": asks, "bid.csv": bids}))) == ONE_TICK
    first, second = write(tmp_path, "EURUSD_1.gz", gzip.compress(bids.encode())), write(tmp_path, "EURUSD_2", asks)
    by_path = {str(first): TickHints(columns=("time", "bid")), str(second): TickHints(columns=("time", "ask"))}
    assert quotes(first, second, hints_by_path=by_path) == ONE_TICK


def test_each_change_is_quoted_with_the_latest_other_side_across_hourly_files(tmp_path):
    random, prices = Random(1), {}
    for name, lowest in (("BID", 10000), ("ASK", 10100)):
        prices[name] = {
            ms: f"1.{lowest + random.randrange(100)}" for ms in random.sample(range(0, 7_200_000, 500), 5000)
        }
        for hour in (0, 1):
            ticks = sorted(tick for tick in prices[name].items() if tick[0] // 3_600_000 == hour)
            write(tmp_path, f"EURUSD_{name}_{hour}.log", side(*ticks))
    expected, bid, ask = [], None, None
    for ms in sorted(prices["BID"] | prices["ASK"]):
        bid, ask = prices["BID"].get(ms, bid), prices["ASK"].get(ms, ask)
        if bid and ask:
            expected.append(
                ((START_MS + ms) * 1000, int(bid.replace(".", "")) * 10**4, int(ask.replace(".", "")) * 10**4)
            )
    assert [(quote.time, quote.bid_e9, quote.ask_e9) for quote in played(tmp_path)] == expected
    (tmp_path / "EURUSD_ASK_1.log").unlink()
    with pytest.raises(BadInput, match=r"BID_1\.log: holds only bids"):
        played(tmp_path)


def test_ticks_of_one_moment_are_paired_in_turn_and_a_price_from_before_a_silence_is_dropped(tmp_path):
    monday = 2 * 86_400_000
    write(tmp_path, "EURUSD_BID.csv", side((0, "1.1001"), (0, "1.1005"), (monday, "1.2001")))
    write(tmp_path, "EURUSD_ASK.csv", side((0, "1.1002"), (0, "1.1006"), (monday + 1, "1.2002")))
    assert [line[35:] for line in quotes(tmp_path)] == ["1.1001 1.1002", "1.1005 1.1006", "1.2001 1.2002"]


def test_joined_quotes_keep_the_place_of_their_argument(tmp_path):
    bids = write(tmp_path, "EURUSD_BID.csv", side((0, "1.1")))
    asks = write(tmp_path, "EURUSD_ASK.csv", side((0, "1.1001")))
    clock = write(tmp_path, "in.jsonl", '{"type": "clock", "time": "2024-01-19T10:00:00Z"}')
    assert [each.TYPE for each in played(bids, asks, clock)] == ["quote", "clock"]
    assert [each.TYPE for each in played(clock, bids, asks)] == ["clock", "quote"]


def test_sides_that_do_not_belong_together_are_refused(tmp_path):
    bids = write(tmp_path, "EURUSD_BID.csv", side((0, "1.1002")))
    with pytest.raises(BadInput, match="do not make a bid and an ask"):
        played(bids, write(tmp_path, "EURUSD_ASK.csv", side((0, "1.1001"))))
    with pytest.raises(BadInput, match="holds only bids"):
        played(bids, write(tmp_path, "GBPUSD_ASK.csv", side((0, "1.2701"))))


def test_a_file_with_both_sides_is_whole_whatever_its_name(tmp_path):
    assert quotes(write(tmp_path, "EURUSD_bid.csv", "1705658401250,1.1000,1.1001")) == ONE_TICK
    assert quotes(write(tmp_path, "bid_ask/EURUSD.csv", "1705658401250,1.1,1.102"))[0].endswith("1.1 1.102")
