import json
from zoneinfo import ZoneInfo

import pytest

from schemas.errors import BadInput
from schemas.inputs import Close, Level, Modify, Open, Quote, SetAccount, SetSymbol
from schemas.numbers import ONE
from streams.control.send import check_sendable
from tests.support.files import played, write

AT = '"time": "2024-01-09T10:00:00Z"'
TIME = 1_704_794_400_000_000
OPEN = f'{{{AT}, "type": "open", "account": 1, "id": "a", "symbol": "EURUSD", "side": "buy", "volume": 0.07}}'
OPENED = Open(time=TIME, account=1, id="a", symbol="EURUSD", side="buy", volume=70_000_000)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        (
            '"type": "quote", "symbol": "X", "bid": 1.1, "ask": "1.2", "last": 115e-2, "asks": [[1.2, "0.5"]]',
            Quote(
                time=TIME,
                symbol="X",
                bid_e9=1_100_000_000,
                ask_e9=1_200_000_000,
                last_e9=1_150_000_000,
                asks=[Level(1_200_000_000, ONE // 2)],
            ),
        ),
        (
            '"type": "close", "account": "9000000000", "id": 7, "ticket": 9000000000000000001, "deviation": "3", '
            '"volume": null, "price": 123456789012345.00000001',
            Close(
                time=TIME,
                account=9 * 10**9,
                id="7",
                ticket=9 * 10**18 + 1,
                deviation=3,
                price=123456789012345 * ONE + 10,
            ),
        ),
        (
            '"type": "modify", "account": 1, "id": "m", "ref": "a", "expires": 0, "sl": "0"',
            Modify(time=TIME, account=1, id="m", ref="a", expires=0, sl=0),
        ),
        (
            '"type": "set_account", "account": 1, "blocked": false, "swap_free": "TRUE", "leverage": 50.0',
            SetAccount(time=TIME, account=1, blocked=False, swap_free=True, leverage=50),
        ),
        (
            '"type": "set_symbol", "symbol": "X", "min_volume": 0.10, "holidays": ["2024-12-25"], "gap_level": null',
            SetSymbol(time=TIME, symbol="X", keys={"gap_level": None, "holidays": ["2024-12-25"], "min_volume": "0.1"}),
        ),
    ],
    ids=lambda value: getattr(value, "TYPE", ""),
)
def test_fields_are_read_exactly(tmp_path, fields, expected):
    assert played(write(tmp_path, "in.jsonl", f"{{{AT}, {fields}}}")) == [expected]


def test_a_time_without_an_offset_is_server_time(tmp_path):
    path = write(tmp_path, "in.jsonl", OPEN.replace("T10:00:00Z", " 12:00"))
    assert played(path, zone=ZoneInfo("Europe/Athens")) == [OPENED]


@pytest.mark.parametrize(
    "content",
    [
        *(f"{OPEN}\r\n".encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le")),
        f"\n  \n# a note\n {OPEN} \n\n",
        OPEN.replace('"buy"', '"Buy"').replace('"open"', '"OPEN"').replace('"volume"', '"Volume"'),
        OPEN.replace("2024-01-09T10:00:00Z", "09.01.2024 10:00").replace('"EURUSD"', '"EURUSD "'),
    ],
    ids=range(6),
)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, content):
    assert played(write(tmp_path, "orders.txt", content)) == [OPENED]


def changed(**fields) -> str:
    return json.dumps(json.loads(OPEN) | fields)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        (changed(slx="1"), "unknown field 'slx'; the nearest known one is sl"),
        (changed(slx=None), "unknown field 'slx'"),
        (changed(type="opne"), "unknown type 'opne'; the nearest known one is open"),
        (changed(type="configure"), "unknown type 'configure'"),
        (changed(volume=None), "needs volume"),
        (changed(time=None), "needs time"),
        (changed(time=1704794400), "time: must be ISO 8601"),
        (changed(time="01/02/2024 10:00"), "time: cannot tell the day from the month"),
        (changed(side="long"), "side: 'long' is not one of buy, sell"),
        (changed(volume=True), "volume: must be text or a number"),
        (changed(volume="1,5"), "volume: '1,5' is not a decimal number"),
        (changed(volume=float("nan")), "volume: 'NaN' is not a decimal number"),
        (changed(account=1.5), "account: '1.5' is not a whole number"),
        (changed(account=0), "account: must be from 1"),
        (changed(comment="x" * 10_001), "comment: has 10001 characters"),
        (OPEN.replace("0.07", "9" * 100_000), "volume: .* at most 64 characters"),
        (OPEN.replace("}", ', "volume": 7}'), "'volume' is given twice"),
        (OPEN[:-1], "is not one JSON object"),
        (f"[{OPEN}]", "is not a JSON object"),
        ('{"a":' * 100_000, "is nested too deeply"),
        (OPEN.replace('"a"', '"é"').encode("cp1252"), "is not UTF-8"),
        (f'{{{AT}, "type": "cancel", "account": 1, "id": "c"}}', "cancel needs either ticket or ref"),
        (
            f'{{{AT}, "type": "quote", "symbol": "X", "bid": 1, "ask": 1, "bids": [[1]]}}',
            r"bids: must be \[price, lots",
        ),
        (f'{{{AT}, "type": "set_group", "group": "g", "levrage": 5}}', "levrage: unknown key.*leverage"),
    ],
    ids=range(24),
)
def test_a_malformed_line_is_named_with_its_cause(tmp_path, line, cause):
    content = f"{OPEN}\n\n".encode() + (line if isinstance(line, bytes) else line.encode())
    with pytest.raises(BadInput, match=rf"in\.jsonl:3: {cause}"):
        played(write(tmp_path, "in.jsonl", content))


def test_live_a_line_needs_no_time_and_is_given_none(tmp_path):
    quote = '{"type": "quote", "symbol": "X", "bid": 1, "ask": 2}'
    path = write(tmp_path, "in.jsonl", f"{quote}\n{OPEN}\n{changed(time=None)}")
    assert [(each.TYPE, each.time) for each in played(path, live=check_sendable)] == [
        ("quote", None),
        ("open", TIME),
        ("open", None),
    ]
