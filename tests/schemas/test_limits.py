from dataclasses import replace
from typing import Any

import pytest

from schemas.codec import decode, encode
from schemas.errors import BadInput
from schemas.inputs import Cancel, CloseBy, Input, Level, Open, Quote, SetSymbol
from schemas.limits import check_input
from schemas.times import MAX_TIME_US

OPEN = Open(account=1, id="a", symbol="EURUSD", side="buy", volume=1)
QUOTE = Quote(symbol="EURUSD", bid_e9=1, ask_e9=2)
CANCEL = Cancel(account=1, id="a", ticket=1)
SET_SYMBOL = SetSymbol(symbol="EURUSD", keys={})
LEVEL = Level(1, 1)

BOUNDS = [
    (OPEN, "account", 1, 0),
    (OPEN, "account", 9 * 10**9, 9 * 10**9 + 1),
    (OPEN, "volume", 10**27 - 1, 10**27),
    (OPEN, "sl", 1 - 10**27, -(10**27)),
    (OPEN, "trailing", 0, -1),
    (OPEN, "deviation", 10**12, 10**12 + 1),
    (OPEN, "time", 0, -1),
    (OPEN, "received", MAX_TIME_US - 1, MAX_TIME_US),
    (OPEN, "id", "a", ""),
    (OPEN, "symbol", "é" * 256, "é" * 257),
    (OPEN, "comment", "é" * 10_000, "é" * 10_001),
    (OPEN, "comment", "", "\ud800"),
    (CANCEL, "ticket", 0, -1),
    (CANCEL, "ticket", 2**63 - 1, 2**63),
    (QUOTE, "bid_e9", -9 * 10**18, -9 * 10**18 - 1),
    (QUOTE, "asks", [Level(1, 9 * 10**18)], [LEVEL, Level(1, 9 * 10**18 + 1)]),
    (QUOTE, "bids", [LEVEL] * 10_000, [LEVEL] * 10_001),
    (SET_SYMBOL, "keys", {"a": None}, {"": None}),
    (SET_SYMBOL, "keys", {"a": [["x" * 10_000]]}, {"a": [["x" * 10_001]]}),
]


@pytest.mark.parametrize(("record", "name", "inside", "outside"), BOUNDS, ids=[row[1] for row in BOUNDS])
def test_a_value_at_its_limit_is_carried_and_one_beyond_is_named(
    record: Input, name: str, inside: Any, outside: Any
) -> None:
    allowed = replace(record, **{name: inside})
    check_input(allowed)
    assert decode(encode(allowed)) == allowed
    with pytest.raises(BadInput, match=f"^{name}: "):
        check_input(replace(record, **{name: outside}))


@pytest.mark.parametrize(
    "record",
    [
        replace(CANCEL, ticket=None),
        replace(CANCEL, ref="b"),
        CloseBy(account=1, id="a", ref="b"),
        CloseBy(account=1, id="a", ref="b", by_ticket=0, by_ref="c"),
    ],
)
def test_a_target_is_named_in_exactly_one_way(record: Input) -> None:
    with pytest.raises(BadInput, match="and not both"):
        check_input(record)
