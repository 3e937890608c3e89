"""Made-up rows in each vendor's layout, and in the forms that spreadsheets give them."""

import gzip
from zoneinfo import ZoneInfo

import pytest

from schemas.errors import BadInput
from streams.files.ticks.options import TickHints
from tests.support.files import ONE_TICK, bi5, played, quotes, write, zipped

ATHENS = ZoneInfo("Europe/Athens")
CLEAN = "time,bid,ask\n2024-01-19 10:00:01.250,1.1000,1.1001\n"


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("oanda/eurusd/20240119_quote.zip", zipped(**{"20240119_eurusd_tick_quote.csv": "36001250,1.1,1.1001\r\n"})),
        ("fxcm/eurusd/20240119_quote.zip", zipped(**{"20240119_eurusd_tick_quote.csv": "18001250,1.1,1.1001"})),
        ("20240119_eurusd_tick_quote.csv", "36001250.0004,1.1,1.1001\n"),
        (
            "EURUSD_Ticks_19.01.2024-19.01.2024",
            "Time,Ask,Bid,AskVolume,BidVolume\n19.01.2024 10:00:01.250,1.1001,1.1,2,3",
        ),
        ("EURUSD_Ticks.csv", "Local time,Ask,Bid\n19.01.2024 13:00:01.250 GMT+0300,1.1001,1.1000000000000001"),
        ("EURUSD_Ticks.csv", "Gmt time,Ask,Bid\n19.01.2024 10:00:01.250,1.1000999999999999,1.1"),
        ("EURUSD/2024/00/19/10h_ticks.bi5", bi5((1250, 110010, 110000))),
        ("DAT_ASCII_EURUSD_T_202401.csv", "20240119 050001250,1.100000,1.100100,0\n"),
        ("EURUSD.zip", zipped(**{"a.csv": "20240119 050001250,1.1,1.1001,0\n", "a.txt": "Gap of 61s found"})),
        ("truefx.csv", "EUR/USD,20240119 10:00:01.250,1.1,1.1001"),
        ("EURUSD_2024.csv", "UTC,AskPrice,BidPrice\n2024-01-19T10:00:01.250+00:00,1.1001,1.1"),
        ("EURUSD.csv", "Time (EET),Bid,Ask\n2024.01.19 12:00:01.250,1.1,1.1001"),
        ("EURUSD.csv.gz", gzip.compress(b"timestamp,askPrice,bidPrice\n1705658401250,1.1001,1.1")),
        ("EURUSD.csv", "unix_ms,bid,ask\n1705658401250,1.1,1.1001"),
        ("EURUSD.Last.txt", "20240119 100001 2500000;1.1;1.1;1.1001;1\r\n"),
    ],
    ids=lambda value: value if isinstance(value, str) and "," not in value else "",
)
def test_a_layout_that_fixes_its_zone_ignores_server_time(tmp_path, name, content):
    assert quotes(write(tmp_path, name, content), zone=ZoneInfo("Asia/Tokyo")) == ONE_TICK


def test_a_file_that_names_no_zone_is_in_server_time(tmp_path):
    assert quotes(write(tmp_path, "EURUSD.csv", "2024.01.19 12:00:01.250,1.1,1.1001,1.5,2.5"), zone=ATHENS) == ONE_TICK
    # MetaTrader counts even its Unix times on the server's clock.
    from_python = "time,bid,ask,time_msc\n1705665601,1.1,1.1001,1705665601250"
    assert quotes(write(tmp_path, "EURUSD.csv", from_python), zone=ATHENS) == ONE_TICK


def test_the_hour_that_comes_twice_is_told_apart_by_the_rows_before(tmp_path):
    rows = "".join(f"2024-10-27 {clock},1.1,1.2\n" for clock in ("03:10", "03:59", "03:10", "03:59", "04:00"))
    times = [line[11:16] for line in quotes(write(tmp_path, "EURUSD.csv", rows), zone=ATHENS)]
    assert times == ["00:10", "00:59", "01:10", "01:59", "02:00"]


def test_metatrader_repeats_an_empty_side_and_keeps_a_last_price(tmp_path):
    rows = [
        "<DATE>\t<TIME>\t<BID>\t<ASK>\t<LAST>\t<VOLUME>\t<FLAGS>",
        "2024.01.19\t12:00:00.000\t1.10000\t\t\t\t2",
        "2024.01.19\t12:00:01.250\t\t1.10010\t\t\t4",
        "2024.01.19\t12:00:02.000\t1.10005\t\t0.00000\t\t2",
        "2024.01.19\t12:00:03.000\t\t\t1.10007\t3\t24",
    ]
    path = write(tmp_path, "EURUSD_202401190000_202401192359.csv", "\r\n".join(rows).encode("utf-16"))
    assert quotes(path, zone=ATHENS) == [
        *ONE_TICK,
        "2024-01-19T10:00:02.000000Z EURUSD 1.10005 1.1001",
        "2024-01-19T10:00:03.000000Z EURUSD 1.10005 1.1001",
    ]
    assert [quote.last_e9 for quote in played(path)] == [None, None, 1_100_070_000]


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        CLEAN.replace("\n", "\r"),
        CLEAN.upper(),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " | "),
        CLEAN.replace("\n", ",,\n,,,,\n\n"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "# " + CLEAN + "# the end\n",
        "Котировки, январь\n\n".encode("cp1251") + CLEAN.encode(),
        "Time, bid and ask of EURUSD,,\nExported 2024-01-20\n" + CLEAN,
        "EURUSD ticks\n2024-01-19 10:00:01.250,1.1,1.1001\n",
        "time,bid,ask\n\ufeff" + CLEAN,
        '"time","bid","ask"\n"2024-01-19 10:00:01.250","1,1000","1,1001"',
        "Date,Time,Bid Size,Best Bid,Offer,Note\n2024-01-19,10:00:01.250,5,1.1,1.1001",
        "time bid ask\n2024-01-19T10:00:01.250Z   1.1   1.1001",
    ],
    ids=range(20),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    assert quotes(write(tmp_path, "eur_usd.csv", content)) == ONE_TICK


@pytest.mark.parametrize(
    "spelling",
    [
        "2024/1/19 10:00:01.25",
        "19/01/2024 10:00:01.250",
        "1/19/2024 10:00:01.250 AM",
        "1/19/24 12:00:01.250 pm +02:00",
        "19-01-2024 10:00:01:250",
        "19-Jan-24 10:00:01,250 UTC",
        "January 19, 2024 10:00:01.250",
        "Fri, 19 Jan 2024 05:00:01.250 -0500",
        "20240119T100001.25Z",
        "20240119100001250",
        "20240119-10:00:01.250",
        "2024-01-19t10:00:01.250000999z",
        "1705658401.25",
        "1705658401250000000",
    ],
)
def test_dates_in_other_spellings(tmp_path, spelling):
    assert quotes(write(tmp_path, "EURUSD.csv", f"time;bid;ask\n{spelling};1.1;1.1001")) == ONE_TICK


@pytest.mark.parametrize("row", ["2.045,10;2.045,4", "2,045.10;2,045.4", "2 045,10;2\u00a0045,4", "2'045.1;2045.4"])
def test_thousands_separators(tmp_path, row):
    assert quotes(write(tmp_path, "XAUUSD.csv", f"2024-01-19 10:00;{row}"))[0].endswith(" 2045.1 2045.4")


def test_a_later_row_can_settle_day_and_month(tmp_path):
    rows = "01/02/2024 10:00,1.1,1.2\n" * 9000 + "13/02/2024 10:00,1.1,1.2\n"
    assert quotes(write(tmp_path, "EURUSD.csv", rows))[0].startswith("2024-02-01T10:00")


@pytest.mark.parametrize(
    ("content", "doubt", "hints", "meant"),
    [
        ("01/02/2024 10:00,1.1,1.2", "day from the month.*--tick-dates", TickHints(day_first=False), "1.1 1.2"),
        ("02.01.24 10:00,1.1,1.2", "year from the day.*--tick-dates", TickHints(day_first=True), "1.1 1.2"),
        ("2024-01-02 10:00,1.2,1.1", "the bid and the ask", TickHints(columns=("time", "ask", "bid")), "1.1 1.2"),
        (
            "when,buy,sell\n2024-01-02 10:00,1.1,1.2",
            ":1: the header does not name",
            TickHints(columns=("time", "bid", "ask")),
            "1.1 1.2",
        ),
        (
            "2024-01-02 10:00,1.101,1.102,1.103\n" * 2,
            "the bid and the ask",
            TickHints(columns=("time", "", "bid", "ask")),
            "1.102 1.103",
        ),
        ("2024-01-02 10:00\t1,100\t1,200", "decimals from thousands", TickHints(decimal_mark=","), "1.1 1.2"),
        ("2024-01-02 10:00\t1,100\t1,200", "--tick-decimal", TickHints(decimal_mark="."), "1100 1200"),
    ],
)
def test_a_doubt_is_stated_and_a_flag_settles_it(tmp_path, content, doubt, hints, meant):
    path = write(tmp_path, "EURUSD.csv", content)
    with pytest.raises(BadInput, match=doubt):
        played(path)
    assert quotes(path, hints=hints)[0] == f"2024-01-02T10:00:00.000000Z EURUSD {meant}"


def test_bi5_prices_have_the_vendors_decimals(tmp_path):
    gold = write(tmp_path, "XAUUSD/2024/11/31/23h_ticks.bi5", bi5((0, 2045400, 2045100)))
    closed = write(tmp_path, "XAUUSD/2024/11/31/22h_ticks.bi5", b"")
    oil = write(tmp_path, "OIL/2024/11/31/23h_ticks.bi5", bi5((0, 7512, 7510)))
    assert quotes(closed, gold) == ["2024-12-31T23:00:00.000000Z XAUUSD 2045.1 2045.4"]
    with pytest.raises(BadInput, match="--tick-digits"):
        played(f"OIL={oil}")
    assert quotes(f"OIL={oil}", hints=TickHints(digits=2))[0].endswith("OIL 75.1 75.12")


@pytest.mark.parametrize(
    ("name", "symbol"),
    [
        ("USA500.IDXUSD_Ticks_19.01.2024.csv", "USA500"),
        ("gbpusd/2024/january.csv", "GBPUSD"),
        ("EURUSD/gbp-usd.csv", "GBPUSD"),
        ("EURUSD/AUDCAD2024.csv", "AUDCAD"),
        ("a=b/USDJPY.csv", "USDJPY"),
    ],
)
def test_the_symbol_comes_from_the_nearest_name(tmp_path, name, symbol):
    assert played(write(tmp_path, name, CLEAN))[0].symbol == symbol


def test_a_file_can_be_given_its_symbol(tmp_path):
    nameless = write(tmp_path, "ticks.csv", CLEAN)
    twice_named = write(tmp_path, "EURUSD_GBPUSD.csv", CLEAN)
    for path in (nameless, twice_named):
        with pytest.raises(BadInput, match="SYMBOL=PATH"):
            played(path)
        assert quotes(f"eurusd={path}") == ONE_TICK


def test_one_symbol_cannot_stand_for_several(tmp_path):
    path = write(tmp_path, "all.csv", "pair,time,bid,ask\nusd_jpy,2024-01-19 10:00,1,2\nAcme,2024-01-19 10:00,1,2")
    assert [quote.symbol for quote in played(path)] == ["USDJPY", "Acme"]
    with pytest.raises(BadInput, match=r"all\.csv:3: symbol: the file has more than one"):
        played(f"EURUSD={path}")


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ("2024-01-19 10:00:02,1.1O,1.2", "bid: '1.1O' is not a decimal number"),
        ("2024-01-19 10:00:02,1.1,", "has 2 cells|ask: is empty"),
        ("2024-01-19 10:00:02,NaN,1.2", "bid: 'NaN'"),
        ("2024-01-19 10:00:02,1e30,1.2", "bid: '1e30' is too large"),
        ("2024-01-19 10:00:02,1,1,1,2", "has 5 cells"),
        ('2024-01-19 10:00:02,"1,100",1.2', "bid: '1,100' is not a price"),
        ("2024-02-30 10:00:02,1.1,1.2", "time: '2024-02-30 10:00:02' is not a date"),
        ("2024-01-19 10:00:61,1.1,1.2", "time: .* is not a date"),
        ("1924-01-19 10:00:02,1.1,1.2", "time: is outside the years"),
        ("9" * 2_000_000, "is longer than the limit"),
    ],
    ids=range(10),
)
def test_a_malformed_row_is_named_by_its_line(tmp_path, row, cause):
    good = "2024-01-19 10:00:01.250,1.1000,1.1001\n" * 5000
    with pytest.raises(BadInput, match=rf"EURUSD\.csv:5003: ({cause})"):
        played(write(tmp_path, "EURUSD.csv", f"{CLEAN}{good}{row}\n{good}"))


def test_a_damaged_first_row_is_not_taken_for_a_title(tmp_path):
    with pytest.raises(BadInput, match=r"EURUSD\.csv:1: "):
        played(write(tmp_path, "EURUSD.csv", "2024-01-19 10:00,1.1,x\n2024-01-19 10:01,1.1,1.2\n"))


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("EURUSD.csv.gz", gzip.compress(CLEAN.encode())[:-9], "cannot be read"),
        ("EURUSD.zip", zipped(a=CLEAN)[:-30], "cannot be read"),
        ("EURUSD.xlsx", zipped(**{"[Content_Types].xml": ""}), "save it as CSV"),
        ("EURUSD/2024/00/19/10h_ticks.bi5", bi5((1, 2, 3))[:-8], "cannot be read"),
        ("EURUSD.bi5", bi5((1, 2, 3)), "only in its path"),
        ("EURUSD.csv", "Dear broker,\nplease find my ticks attached.", "neither JSON Lines nor ticks"),
        ("EURUSD.csv", "time,bid,ask,Bid Price\n", "more than one column could be the bid"),
    ],
    ids=range(7),
)
def test_an_unusable_file_is_named(tmp_path, name, content, cause):
    with pytest.raises(BadInput, match=f"{name}.*{cause}"):
        played(write(tmp_path, name, content))


def test_an_archive_member_needs_no_name(tmp_path):
    assert quotes(write(tmp_path, "EURUSD.zip", zipped(nameless=CLEAN).replace(b"nameless", bytes(8)))) == ONE_TICK
