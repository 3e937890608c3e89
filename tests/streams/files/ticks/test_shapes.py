"""Files whose columns or scale have to be guessed: a guess that is not certain is refused."""

from datetime import UTC
from random import Random

import pytest

from schemas.errors import BadInput
from streams.files.playlist import Playlist
from streams.files.ticks.options import TickHints
from tests.support.files import ONE_TICK, bi5, played, quotes, write, zipped


def bars(row: str, count: int, swing: int) -> str:
    """Bars of up to `swing` points each way. The second is wild."""
    random, close, rows = Random(count), 110_000, []
    for number in range(count):
        first, reach = close, 30_000 if number == 1 and count > 2 else swing
        close = 110_000 + random.randint(-swing, swing)
        high, low = max(first, close) + random.randint(0, reach), min(first, close) - random.randint(0, reach)
        prices = (f"{points // 100_000}.{points % 100_000:05}" for points in (first, high, low, close))
        rows.append(row.format(*prices, day=number % 28 + 1))
    return "\n".join(rows)


@pytest.mark.parametrize("count", [1, 2, 3, 300])
@pytest.mark.parametrize("swing", [0, 20, 3000])
@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("", "2024.01.{day:02},00:00,{},{},{},{},5100"),
        ("", "202401{day:02} 000000;{};{};{};{};0"),
        ("", "202401{day:02} 000000;{};{};{};{}"),
        ("", "[17047944{day:02}000,{},{},{},{},12.5]"),
        ("<DATE>\t<OPEN>\t<HIGH>\t<LOW>\t<CLOSE>\n", "2024.01.{day:02}\t{}\t{}\t{}\t{}"),
        ("DateTime,BidOpen,BidHigh,BidLow,BidClose\n", "2024-01-{day:02},{},{},{},{}"),
        ("", '{{"time":"2024-01-{day:02}","o":{},"h":{},"l":{},"c":{}}}'),
    ],
)
def test_bars_are_refused_as_bars(tmp_path, header, row, count, swing):
    with pytest.raises(BadInput, match="holds bars"):
        played(write(tmp_path, "EURUSD.csv", header + bars(row, count, swing)))


@pytest.mark.parametrize(
    "rows",
    [
        ["1.10010,1.5", "1.10012,2.0"],
        ["0.92341,1.0"] * 3,
        ["0.99850,1.0"],
        [f"0.9999{digit},1.0" for digit in range(5)],
        ["1.1001,1.1250", "1.1002,1.1250"],
        ["1.1001,1.1001", "1.1001,1.1001", "1.1002,1.1001"],
        ["1.10010,1.25", "1.10011,1.1", "1.10012,1.25"],
        ["1.1002,1.1001", "1.1002,1.1001", "1.1001,1.1002"],
        ["1.10011,1.10010,1.10012"],
        ["1.10010,1.10011,1.10012", "1.10010,1.10011,0", "1.10010,1.10011,1.10012"],
        ["1.10010,5,1.10012,7"],
        ["17,1.10010,1.10012"],
    ],
)
def test_numbers_that_may_not_be_a_bid_and_an_ask(tmp_path, rows):
    with pytest.raises(BadInput, match=r"the bid and the ask.*--tick-columns"):
        played(write(tmp_path, "EURUSD.csv", "".join(f"1704794400123,{row}\n" for row in rows)))


def test_an_odd_row_or_a_size_near_the_price_does_not_refuse_ticks(tmp_path):
    rows = ["1.20089,1.20096,1.00,1.10", "1.20099,1.20090,1.20,1.00", "0,0,1.00,1.00", "1.20091,1.20097,1.00,1.00"]
    assert len(played(write(tmp_path, "EURCHF.csv", "".join(f"1704794400123,{row}\n" for row in rows)))) == 4


@pytest.mark.parametrize(
    ("name", "row"),
    [
        ("EURUSD.csv", "7,2024-01-19 10:00:01.250,1.1,1.1001"),
        ("EURUSD.csv", "20240118,2024-01-19 10:00:01.250,1.1,1.1001"),
        ("EURUSD.csv", "1368412956,2024-01-19 10:00:01.250,1.1,1.1001"),
        ("EURUSD.csv", "368412956,1705658401250,1.1,1.1001"),
        ("EURUSD.csv", "a41f-09,2024.01.19,10:00:01.250,1.1,1.1001"),
        ("EURUSD.csv", "368412956,D,2024-01-19 10:00:01.250,1.1,1.1001"),
        ("ticks.csv", "EURUSD,20240119,100001250,1.1,1.1001"),
        ("ticks.csv", "368412956,EUR/USD,2024-01-19 10:00:01.250,1.1,1.1001,D"),
        ("ticks.csv", "368412956,D,EUR/USD,2024-01-19 10:00:01.250,1.1,1.1001"),
        ("GBPUSD/all.csv", "2024-01-19 10:00:01.250,EURUSD,1.1,1.1001"),
        ("GBPUSD/all.csv", "2024-01-19 10:00:01.250,1.1,1.1001,EURUSD"),
    ],
)
def test_ids_and_symbols_beside_the_time(tmp_path, name, row):
    assert quotes(write(tmp_path, name, row)) == ONE_TICK


def test_an_id_that_could_be_the_time_needs_the_flag(tmp_path):
    path = write(tmp_path, "EURUSD.csv", "1368412956,1705658401250,1.1,1.1001")
    with pytest.raises(BadInput, match=r"the time from an id.*--tick-columns"):
        played(path)
    assert quotes(path, hints=TickHints(columns=("id", "time", "bid", "ask"))) == ONE_TICK


@pytest.mark.parametrize("time", ["20240119 100001 2500000", "20240119 100001"])
def test_ninjatrader_has_the_last_price_first(tmp_path, time):
    (quote,) = played(write(tmp_path, "EURUSD.Last.txt", f"{time};1.10005;1.1;1.1001;3"))
    assert (quote.last_e9, quote.bid_e9, quote.ask_e9) == (1_100_050_000, 1_100_000_000, 1_100_100_000)
    with pytest.raises(BadInput, match="--tick-columns"):
        played(write(tmp_path, "EURUSD.Last.txt", f"{time};1.10005;1"))


@pytest.mark.parametrize(
    ("folder", "bid"),
    [("HKDJPY", "18.5"), ("CZKJPY", "185"), ("NZDJPY", "1850"), ("VOLIDXUSD", "18500"), ("XAUJPY", "185000")],
)
def test_a_known_instrument_has_the_vendors_decimals(tmp_path, folder, bid):
    path = write(tmp_path, f"{folder}/2024/00/09/10h_ticks.bi5", bi5((100, 1850300, 1850000)))
    assert quotes(f"USDJPY={path}")[0].split()[2] == bid


@pytest.mark.parametrize("folder", ["HUFJPY", "NEWIDXUSD", "XAUEUR"])
def test_no_scale_is_guessed_from_part_of_a_name(tmp_path, folder):
    with pytest.raises(BadInput, match="--tick-digits"):
        played("USDJPY=" + str(write(tmp_path, f"{folder}/2024/00/09/10h_ticks.bi5", bi5((100, 1850300, 1850000)))))


@pytest.mark.parametrize(("symbol", "bid"), [("EURUSD", 110010), ("XAUUSD", 203050), ("ES", 4750250000000)])
def test_points_are_not_taken_for_prices(tmp_path, symbol, bid):
    argument = f"{symbol}=" + str(write(tmp_path, "ticks.csv", f"time,bid,ask\n1705658401250,{bid},{bid + 1}"))
    with pytest.raises(BadInput, match="--tick-digits"):
        played(argument)
    assert played(argument, hints=TickHints(digits=5))[0].bid_e9 == bid * 10**4


@pytest.mark.parametrize(("symbol", "bid"), [("USDJPY", 145), ("XAUUSD", 2030), ("BTCUSD", 104000), ("US30", 37500)])
def test_a_price_may_be_a_whole_number(tmp_path, symbol, bid):
    path = write(tmp_path, "ticks.csv", f"1705658401250,{bid},{bid + 1}")
    assert played(f"{symbol}={path}")[0].bid_e9 == bid * 10**9


def test_bars_of_a_wild_market_are_still_bars(tmp_path):
    with pytest.raises(BadInput, match="holds bars"):
        played(write(tmp_path, "BTCUSD.csv", "2020.03.01,00:00,8500.0,9200.0,3800.0,6400.0,510"))


@pytest.mark.parametrize(
    ("header", "named"),
    [
        ("Time (CEST),Bid,Ask", "CEST"),
        ("Time (New York),Bid,Ask", "New York"),
        ("ny_time,bid,ask", "ny"),
        ("time,bid,ask,tz", "tz"),
        ("# Time zone: Eastern\ntime,bid,ask", "Eastern"),
    ],
)
def test_a_zone_in_the_header_that_is_not_known_is_not_taken_for_server_time(tmp_path, header, named):
    with pytest.raises(BadInput, match=rf"'{named}'.*--tick-timezone"):
        played(write(tmp_path, "EURUSD.csv", f"{header}\n2024-07-19 12:00,1.1,1.1001"))


def test_a_title_may_give_the_zone(tmp_path):
    assert quotes(write(tmp_path, "EURUSD.csv", "Time zone: UTC+2\n2024-01-19 12:00:01.250,1.1,1.1001")) == ONE_TICK


NOTE = "Report on the data\n\nNo ticks for 70s, from 20240102012026 to 20240102012136.\n"
TICKS = "2024-01-19 10:00:01.250,1.1,1.1001\n"


def test_notes_beside_the_data_are_passed_over_with_a_word(tmp_path):
    for name, content in {"a.txt": NOTE, "b.txt": TICKS, "meta.json": '{"rows": 1}', "download.log": "done"}.items():
        write(tmp_path, f"EURUSD/{name}", content)
    write(tmp_path, "EURUSD/c.zip", zipped(**{"notes.txt": NOTE, "ticks.csv": TICKS}))
    playlist = Playlist([str(tmp_path)], UTC)
    assert playlist.check() == 2
    assert playlist.readings.lines()[-1] == f"passed over {tmp_path}/EURUSD/a.txt and 3 more: no ticks in it"


def test_a_note_may_name_the_columns_and_what_is_not_read_is_named(tmp_path):
    files = {
        "a.csv": TICKS,
        "b.csv.bz2": "BZh",
        "c.csv": "",
        "format.txt": "Columns\ntime,bid,ask\nPrices are indicative.",
    }
    for name, content in (files | {"order.json": '{"date": "2024-01-19", "price": "free"}'}).items():
        write(tmp_path, f"EURUSD/{name}", content)
    playlist = Playlist([str(tmp_path)], UTC)
    assert playlist.check() == 1
    assert playlist.readings.lines()[1:] == [
        f"passed over {tmp_path}/EURUSD/format.txt and 1 more: no ticks in it",
        f"passed over {tmp_path}/EURUSD/c.csv: it is empty",
        f"passed over {tmp_path}/EURUSD/b.csv.bz2: such files are not read; unpack or convert them",
    ]


def test_what_may_be_data_is_never_passed_over(tmp_path):
    note = write(tmp_path, "EURUSD/a.txt", NOTE)
    with pytest.raises(BadInput, match="neither JSON Lines nor ticks"):
        played(note)
    with pytest.raises(BadInput, match="only notes"):
        played(note.parent)
    write(tmp_path, "EURUSD/b.csv", TICKS)
    write(tmp_path, "EURUSD/c.txt", "45310.41667,1.1,1.1001")
    with pytest.raises(BadInput, match=r"c\.txt: .*--tick-columns"):
        played(note.parent)
