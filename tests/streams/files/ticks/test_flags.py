"""A flag wins or is an error, and `run` says how it read each layout."""

import json
from zoneinfo import ZoneInfo

import pytest

from dealstream.main import main
from schemas.errors import BadInput
from streams.files.ticks.options import TickHints, parse_tick_zone
from tests.support.files import ONE_TICK, bi5, played, quotes, write

ATHENS = ZoneInfo("Europe/Athens")
MT5 = "<DATE>\t<TIME>\t<BID>\t<ASK>\n2024.03.12\t15:30:00.000\t1.09200\t1.09210\n"
CONFIG = '[groups.g]\nrulebook = "ecn"\ncurrency = "USD"\nleverage = 100\n'


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("EURUSD.csv", "2024-01-19 12:00:01.250,1.1,1.1001"),
        ("EURUSD.csv", "time,bid,ask,time_msc\n2024-01-19 12:00:01,1.1,1.1001,1705665601250"),
        ("EURUSD.csv", "1705665601.25,1.1,1.1001"),
        ("EURUSD.csv", "Time (UTC),bid,ask\n2024-01-19 12:00:01.250,1.1,1.1001"),
        ("EURUSD.csv", "Time (CEST),bid,ask\n2024-01-19 12:00:01.250,1.1,1.1001"),
        ("EURUSD.csv", "2024-01-19 12:00:01.250+02:00,1.1,1.1001"),
        ("EURUSD.csv", "20240119 120001250,1.1,1.1001,0"),
        ("truefx.csv", "EUR/USD,20240119 12:00:01.250,1.1,1.1001"),
        ("EURUSD.txt", "20240119 120001 2500000;1.1;1.1;1.1001;1"),
        ("EURUSD.json", "[[1705665601250,1.1001,1.1]]"),
        ("fxcm/20240119_eurusd_tick_quote.csv", "43201250,1.1,1.1001"),
        ("EURUSD/2024/00/19/12h_ticks.bi5", bi5((1250, 110010, 110000))),
    ],
    ids=range(12),
)
def test_the_zone_flag_wins_over_every_layout(tmp_path, name, content):
    assert quotes(write(tmp_path, name, content), zone=ZoneInfo("Asia/Tokyo"), tick_zone=ATHENS) == ONE_TICK


def test_unix_times_on_a_local_clock_tell_the_repeated_hour_apart(tmp_path):
    three_o_clock = 1729998000  # 27 October 2024, on the wall
    rows = "".join(f"{three_o_clock + 60 * minute},1.1,1.2\n" for minute in (10, 59, 10, 60))
    times = [line[11:16] for line in quotes(write(tmp_path, "EURUSD.csv", rows), tick_zone=ATHENS)]
    assert times == ["00:10", "00:59", "01:10", "02:00"]


def test_the_clock_of_metatrader_servers_follows_new_yorks_summer(tmp_path):
    path = write(tmp_path, "EURUSD.csv", MT5)
    assert quotes(path, tick_zone=parse_tick_zone("America/New_York+7"))[0].startswith("2024-03-12T12:30:00")


@pytest.mark.parametrize(
    ("content", "hints"),
    [
        ("01.19.2024 10:00:01.250,1.1,1.1001", TickHints(day_first=False)),
        ("20240119 050001250,1.1001,1.1,0", TickHints(columns=("time", "ask", "bid"))),
        ("time,seen_time,bid,ask\n2024-01-19,1705658401250,1.1,1.1001", TickHints(columns=("", "time", "bid", "ask"))),
        ("time,bid,ask,bid_px\n1705658401250,1.1,1.1001,7", TickHints(columns=("time", "bid", "ask"))),
        ('{"t":1705658401250,"a":1.1001,"b":1.1}', TickHints(columns=("time", "ask", "bid"))),
        ("time,bid,ask\n1705658401250,110000,110010", TickHints(digits=5)),
    ],
    ids=range(6),
)
def test_the_other_flags_win(tmp_path, content, hints):
    assert quotes(write(tmp_path, "EURUSD.csv", content), hints=hints) == ONE_TICK


@pytest.mark.parametrize(
    ("content", "hints", "flag"),
    [
        ("2024-01-19T10:00:01Z,1.1,1.1001", TickHints(zone=ATHENS), "--tick-timezone"),
        ("19/01/2024 10:00,1.1,1.1001", TickHints(day_first=False), "--tick-dates"),
        ("time,bid,ask\n1705658401250,1.1,1.1001", TickHints(columns=("time", "ask", "bid")), "--tick-columns"),
        ("1705658401250,1.1,1.1001", TickHints(columns=("time", "", "bid", "ask")), "--tick-columns"),
        ("1705658401250,1.1,1.1001", TickHints(decimal_mark=","), "--tick-decimal"),
        ("[[1705658401250,147.123,147.125]]", TickHints(decimal_mark=","), "--tick-decimal"),
        ("1705658401,110000,110010\n" * 600 + "1705658402,1.1,1.2", TickHints(digits=5), "--tick-digits"),
    ],
    ids=range(7),
)
def test_a_flag_that_the_file_contradicts_is_an_error(tmp_path, content, hints, flag):
    with pytest.raises(BadInput, match=flag):
        played(write(tmp_path, "EURUSD.csv", content), hints=hints)


@pytest.fixture
def run(tmp_path, capsys, monkeypatch):
    """Gives the exit status, the times of the quotes, which are all refused, and the lines of standard error."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path, "broker.toml", CONFIG)
    write(tmp_path, "mt5/EURUSD_1.csv", MT5)
    write(tmp_path, "mt5/EURUSD_2.csv", MT5)
    write(tmp_path, "GBPUSD/2024/02/12/16h_ticks.bi5", bi5((0, 127010, 127000)))

    def run(*words):
        status = main(["run", "--config", "broker.toml", "--log", "-", *words])
        out, errors = capsys.readouterr()
        log = map(json.loads, out.splitlines())
        return status, [each["time"][11:16] for each in log if each["type"] == "quote_refused"], errors.splitlines()

    return run


def test_run_says_how_it_read_each_layout_and_a_flag_may_be_for_one_path(run):
    status, times, lines = run("mt5", "GBPUSD", "--tick-timezone", "mt5=Europe/Athens")
    assert (status, times) == (0, ["13:30", "13:30", "16:00"])
    assert [line for line in lines if line.startswith("read ")] == [
        "read mt5/EURUSD_1.csv and 1 more as MetaTrader 5: date from '<DATE>', time from '<TIME>', bid from '<BID>', "
        "ask from '<ASK>'; zone Europe/Athens (--tick-timezone); prices as written",
        "read GBPUSD/2024/02/12/16h_ticks.bi5 as Dukascopy binary: time, ask, bid; zone UTC (the layout's); "
        "prices divided by 100,000 (the vendor's)",
    ]


def test_the_flag_of_the_nearest_path_wins(run):
    flags = [f"--tick-timezone={value}" for value in ("mt5/EURUSD_2.csv=UTC+1", "mt5=UTC+2", "UTC-1")]
    assert run("mt5", "GBPUSD", *flags)[1] == ["13:30", "14:30", "17:00"]


@pytest.mark.parametrize(
    "words",
    [("mt5", "--tick-digits", "3"), ("GBPUSD", "--tick-columns", "time,bid,ask"), ("mt5", "--tick-dates", "mt4=dmy")],
)
def test_a_flag_that_would_change_nothing_is_an_error(run, words):
    status, times, lines = run(*words)
    assert (status, times) == (2, []) and words[1] in lines[-1]


def test_a_variable_is_a_default_that_not_every_run_needs(run, monkeypatch):
    monkeypatch.setenv("DEALSTREAM_TICK_DIGITS", "3")
    monkeypatch.setenv("DEALSTREAM_TICK_TIMEZONE", "UTC+1")
    assert run("mt5")[1] == ["14:30"] * 2
    assert run("mt5", "--tick-timezone", "UTC+2")[1] == ["13:30"] * 2
