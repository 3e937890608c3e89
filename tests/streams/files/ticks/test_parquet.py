from datetime import datetime
from decimal import Decimal
from random import Random
from zoneinfo import ZoneInfo

import pyarrow as pa
import pyarrow.parquet
import pytest

from schemas.errors import BadInput
from streams.files.ticks.options import TickHints
from tests.support.files import ONE_TICK, played, quotes

ATHENS = ZoneInfo("Europe/Athens")
COLUMNS = {"time": [1705658401250], "bid": [1.1], "ask": [1.1001]}


def parquet(folder, columns):
    pyarrow.parquet.write_table(pa.table(columns), folder / "EURUSD.parquet", row_group_size=1000)
    return folder / "EURUSD.parquet"


@pytest.mark.parametrize(
    "changed",
    [
        {"time": pa.array([1705658401250000999], pa.timestamp("ns", "UTC"))},
        {"time": pa.array([1705658401250], pa.timestamp("ms", "America/New_York"))},
        {"time": [datetime(2024, 1, 19, 12, 0, 1, 250000)]},
        {"time": [1705658401.25]},
        {"time": [1705658401250.0]},
        {"time": ["2024-01-19T10:00:01.25Z"]},
        {"bid": [Decimal("1.10000")], "ask": ["1.1001"]},
        {"bid": pa.array([1.1], pa.float32()), "ask": [1.1 + 0.0001]},
        {"symbol": pa.array(["EUR/USD"]).dictionary_encode(), "last": [float("nan")], "depth": [[1, 2]]},
    ],
    ids=range(9),
)
def test_columns_of_each_type(tmp_path, changed):
    assert quotes(parquet(tmp_path, COLUMNS | changed), zone=ATHENS) == ONE_TICK


def test_an_index_without_a_name_is_the_time(tmp_path):
    columns = {"Bid": [1.1], "Ask": [1.1001], "__index_level_0__": [datetime(2024, 1, 19, 10, 0, 1, 250000)]}
    assert quotes(parquet(tmp_path, columns).parent) == ONE_TICK


@pytest.mark.parametrize(("kind", "most"), [(pa.float32(), 10**7), (pa.float64(), 10**14)])
def test_a_float_gives_back_the_decimal_that_was_stored(tmp_path, kind, most):
    random = Random(3)
    points = [random.randrange(1, most) for _ in range(5000)]
    prices = pa.array([float(f"{each}e-5") for each in points], kind)
    path = parquet(tmp_path, {"time": [1705658401] * len(points), "bid": prices, "ask": prices})
    assert [quote.bid_e9 for quote in played(path)] == [each * 10**4 for each in points]


def test_whole_numbers_need_their_scale(tmp_path):
    path = parquet(tmp_path, COLUMNS | {"bid": [1_100_000_000], "ask": [1_100_100_000]})
    with pytest.raises(BadInput, match="--tick-digits"):
        played(path)
    assert quotes(path, hints=TickHints(digits=9)) == ONE_TICK


@pytest.mark.parametrize(
    ("changed", "cause"),
    [
        ({"bid": pa.array([131072.01], pa.float32())}, ":1: bid: a 32-bit float cannot hold"),
        ({"time": pa.array([1705658401.0], pa.float32())}, ":1: time: a 32-bit float cannot hold"),
        ({"ask": pa.array([None], pa.float64())}, ":1: ask: is empty"),
        ({"ask": [float("inf")]}, ":1: ask: 'inf'"),
        ({"ask": [[1.1]]}, "is not read as a price"),
    ],
    ids=range(5),
)
def test_what_is_not_an_exact_price_is_refused(tmp_path, changed, cause):
    with pytest.raises(BadInput, match=cause):
        played(parquet(tmp_path, COLUMNS | changed))
