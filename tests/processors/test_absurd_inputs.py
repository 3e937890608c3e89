"""Whatever is well formed gets an answer from the shard, however little sense it makes."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cache
from random import Random
from typing import Any, get_args

import pytest

from processors.terms.keys import CALC_MODES, GROUP_KEYS, SYMBOL_KEYS, read_keys
from schemas.errors import BadInput
from schemas.fields import Filling, PendingKind
from schemas.times import DAY_US, SECOND_US, parse_time, parse_zone, time_text
from tests.support.cases import RULEBOOKS, Broker, Case

HUGE, TINY = "999999999999999999", "0.00000001"
NUMBERS = ("0", "-1", TINY, "0.000000000001", "0.01", "1", "2", "100", "1000000000", HUGE, f"-{HUGE}")
WHOLES = ("0", "1", "50", "1000000000000")
PRICES = ("0", "-1", "0.01", "0.99", "1", "1.01", "1.5", "9000000000")
DEPTHS = [f'[["{price}","{lots}"]]' for price in PRICES for lots in NUMBERS[:7]]
MOMENTS = ("1970-01-01T00:00:00Z", "2024-03-31T00:30:00Z", "2099-12-31T23:59:59Z")
SYMBOLS = ("EURUSD", "USDJPY", "GBPUSD", "EURGBP", "XAUUSD", "STOCK", "CL")
SETTINGS = (
    *NUMBERS,
    *MOMENTS,
    *CALC_MODES,
    *RULEBOOKS,
    *("none", "true", "false", "00:00", "24:00", "02:30", "Sun", "JPY", "Pacific/Kiritimati", "Europe/Berlin"),
    *("full", "close_only", "exchange", "request", "market", "level", "day", "day_with_stops", "percent", "money"),
    *("current", "advance", [], ["00:00-00:00"], ["Sun 02:10-02:20"], ["Sun 23:00-Sun 22:00"], ["2024-03-31"]),
    *(["1970-01-01", "2099-12-31"], [["0", "1"]], [[TINY, "1000000000"], [HUGE, "1"]]),
)
OPTIONAL = {
    "price": PRICES + NUMBERS,
    "limit_price": PRICES,
    "sl": PRICES + NUMBERS,
    "tp": PRICES + NUMBERS,
    "volume": NUMBERS,
    "trailing": WHOLES,
    "deviation": WHOLES,
    "leverage": WHOLES,
    "markup": WHOLES,
    "last": PRICES,
    "expires": MOMENTS,
    "filling": get_args(Filling),
    "swap_free": ("true", "false"),
    "bids": DEPTHS,
    "asks": DEPTHS,
}
EXTRAS = {
    "quote": "last bids asks",
    "open": "price deviation sl tp trailing filling",
    "place": "limit_price sl tp trailing expires filling",
    "modify": "price limit_price sl tp trailing expires",
    "close": "volume price deviation filling",
    "set_account": "leverage markup swap_free",
}


def readable(readers: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    for key in readers:
        for value in SETTINGS:
            with suppress(BadInput):
                read_keys({key: value}, readers)
                yield key, value if isinstance(value, str) else json.dumps(value)


@cache
def edits(of_symbols: bool) -> list[list[str]]:
    """For each key, the values of SETTINGS that a reader lets through."""
    by_key: dict[str, list[str]] = {}
    for key, value in readable(SYMBOL_KEYS if of_symbols else GROUP_KEYS):
        by_key.setdefault(key, []).append(f"{key}={value}")
    return list(by_key.values())


def absurd_input(random: Random, number: int, refs: list[str]) -> tuple[str, str]:
    pick = random.choice
    symbol, lots, ref = pick(SYMBOLS), pick(("1", "0.01", pick(NUMBERS))), pick(refs[-5:])
    bid = pick(("1", "1", "1.01", pick(PRICES)))
    kind, text = pick(
        [("quote", f"{symbol} {bid} {pick((bid, bid, bid, pick(PRICES)))}")] * 8
        + [("open", f"i{number} {symbol} {pick(('buy', 'sell'))} {lots}")] * 4
        + [("place", f"i{number} {symbol} {pick(get_args(PendingKind))} {lots} {pick(PRICES)}")] * 3
        + [(kind, f"i{number} {ref}") for kind in ("modify", "close", "cancel")]
        + [
            (pick(("modify", "close", "cancel")), f"i{number} ticket={pick((0, 10**9, 2**63 - 1))}"),
            ("close_by", f"i{number} {ref} {pick(refs[-5:])}"),
            ("import_position", f"m{number} {symbol} buy {lots} {bid} open_time=2024-01-01T00:00:00"),
            ("answer", f"i{number - pick(range(9))} {pick(('confirm', f'requote bid={bid} ask={pick(PRICES)}'))}"),
            ("recall", f"i{number} i{number - pick(range(9))}"),
            ("close_all_by", f"i{number} {symbol}"),
            (pick(("deposit", "withdraw", "credit", "adjust")), pick(NUMBERS)),
            (pick(("set_account", "report")), ""),
            ("set_symbol", f"{symbol} {pick(pick(edits(True)))}"),
            ("set_symbol", f"{symbol} {pick(pick(edits(True)))}"),
            ("set_group", f"g {pick(pick(edits(False)))}"),
        ]
    )
    extras = (f"{name}={pick(OPTIONAL[name])}" for name in EXTRAS.get(kind, "").split() if random.random() < 0.15)
    return kind, " ".join([text, *extras]).strip()


@pytest.mark.parametrize("seed", range(12))
def test_every_instruction_is_answered_and_nothing_raises(seed: int) -> None:
    random, refs, seen = Random(seed), ["nosuch"], Counter[str]()
    case = Case("absurd", fund=HUGE if seed % 2 else "10000")
    case.settings["groups.g.rulebook"] = f'"{RULEBOOKS[seed // 2 % 6]}"'
    case.settings["groups.g.accounting"] = '"hedging"' if seed % 3 else '"netting"'
    case.settings["groups.g.max_quote_age"] = "1000000000"
    time = parse_time("2024-03-27T10:00:00", parse_zone("UTC"))
    broker = Broker(case, time_text(time))
    for number in range(500):
        time += DAY_US // 2 if random.random() < 0.03 else SECOND_US
        rows = broker.take(time_text(time), *absurd_input(random, number, refs))
        types = [row["type"] for row in rows]
        assert types[-1:] != ["instruction"], rows
        refs += [row["ref"] for row in rows if row["type"] == "order"]
        seen.update(types)
    assert seen["deal"] and seen["rejected"] and seen["setting"]
