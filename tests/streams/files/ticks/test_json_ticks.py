import json

import pytest

from schemas.errors import BadInput
from tests.support.files import ONE_TICK, played, quotes, write

TICK = {"timestamp": 1705658401250, "askPrice": 1.1001, "bidPrice": 1.1}
PRICE = {
    "type": "PRICE",
    "time": "2024-01-19T10:00:01.250000999Z",
    "instrument": "EUR_USD",
    "bids": [{"price": "1.10000", "liquidity": 1000000}, {"price": "1.09998", "liquidity": 5000000}],
    "asks": [{"price": "1.10010", "liquidity": 1000000}],
    "closeoutBid": "1.09990",
    "closeoutAsk": "1.10020",
    "tradeable": True,
}
HEARTBEAT = {"type": "HEARTBEAT", "time": "2024-01-19T10:00:00.000000000Z"}


def lines(*values):
    return "".join(json.dumps(value) + "\n" for value in values)


@pytest.mark.parametrize("name", ["EURUSD.json", "EURUSD.jsonl", "EURUSD"])
@pytest.mark.parametrize(
    "content",
    [
        json.dumps([TICK]),
        json.dumps([TICK], indent=2).encode("utf-16"),
        "# a comment\n" + lines(TICK),
        json.dumps({"count": 1, "ticks": [TICK]}, indent=1),
        "[\n[1705658401250,1.1001,1.1,0.75,1.5]\n]",
        '["2024-01-19 10:00:01.250", "1.1", "1.1001"]',
        lines({"Time": "2024-01-19T12:00:01.25+02:00", "Symbol": "eur/usd", "Bid": "1.1", "Ask": "1.1001"}),
        lines(HEARTBEAT, PRICE, HEARTBEAT, PRICE | {"tradeable": False}, PRICE | {"bids": []}),
        lines({"prices": [PRICE | {"time": "1705658401.250000999"}]}),
        lines({"heartbeat": {"time": "2024-01-19T10:00:00Z"}}, {"tick": TICK}),
        '[["2024-01-19T10:00:01.250Z",1.1001,1.1,1.1,1.1]]',
        '{"columns": ["bid", "time", "ask"], "data": [[1.1, 1705658401250, 1.1001]]}',
        '{"time": {"0": 1705658401250}, "bid": {"0": 1.1}, "ask": {"0": 1.1001}}',
        '{"time": [1705658401250], "bid": [1.1], "ask": [1.1001]}',
    ],
    ids=range(14),
)
def test_ticks_in_each_form(tmp_path, name, content):
    assert quotes(write(tmp_path, name, content)) == ONE_TICK


def test_a_symbol_beside_the_list_holds_for_its_ticks(tmp_path):
    assert quotes(write(tmp_path, "GBPUSD/all.json", json.dumps({"symbol": "EURUSD", "ticks": [TICK]}))) == ONE_TICK


@pytest.mark.parametrize(
    ("value", "cause"),
    [([{"t": 1705658401250, "a": 1.1001, "b": 1.1}], "--tick-columns"), ({"candles": [{"complete": True}]}, "bars")],
)
def test_market_data_that_is_not_understood_is_not_taken_for_a_note(tmp_path, value, cause):
    with pytest.raises(BadInput, match=cause):
        played(write(tmp_path, "EURUSD.json", json.dumps(value)).parent)


def test_a_number_does_not_pass_through_a_float(tmp_path):
    path = write(tmp_path, "EURUSD.json", "[[1705658401250, 89999999.000000001, 89999999.000000003]]")
    assert quotes(path)[0].endswith("89999999.000000001 89999999.000000003")


@pytest.mark.parametrize("wrapper", ["{}", '{{"data": {}}}'])
def test_a_list_may_be_one_long_line(tmp_path, wrapper):
    ticks = [TICK | {"timestamp": 1705658401250 + ms} for ms in range(20_000)]
    read = played(write(tmp_path, "EURUSD.json", wrapper.format(json.dumps(ticks))))
    assert [quote.time for quote in read] == [tick["timestamp"] * 1000 for tick in ticks]


@pytest.mark.parametrize(
    ("ending", "cause"),
    [
        ('{"timestamp": 1705658401250, "askPrice": null, "bidPrice": 1.1}]', "ask: is empty"),
        ('{"timestamp": 1705658401250, "askPrice": NaN, "bidPrice": 1.1}]', "ask: 'NaN'"),
        ("[1705658401250, 1.1001, 1.1]]", "is not a tick like the first"),
        ("7]", "is not a tick"),
        (json.dumps(TICK | {"type": "answer"}) + "]", "is not a tick"),
        ('{"timestamp": 17056', "is not JSON"),
        (json.dumps(TICK), "ends before its list does"),
    ],
)
def test_a_bad_tick_is_named_by_its_line(tmp_path, ending, cause):
    with pytest.raises(BadInput, match=rf"EURUSD\.json:300[23]: {cause}"):
        played(write(tmp_path, "EURUSD.json", "[\n" + f"{json.dumps(TICK)},\n" * 3000 + ending))


def test_an_input_with_a_misspelt_type_is_not_a_tick(tmp_path):
    with pytest.raises(BadInput, match="unknown type 'qoute'"):
        played(write(tmp_path, "EURUSD.jsonl", lines({"type": "qoute", "time": "2024-01-19", "bid": 1, "ask": 2})))


def test_a_list_or_a_stream_may_hold_no_tick(tmp_path):
    assert played(write(tmp_path, "EURUSD.json", "[]"), write(tmp_path, "stream.jsonl", lines(HEARTBEAT))) == []
