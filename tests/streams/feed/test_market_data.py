from random import Random

import pytest

from schemas.codec import encode
from schemas.inputs import Level, Quote
from schemas.limits import check_input
from schemas.numbers import ONE
from streams.feed.metrics import FAULTS
from streams.feed.publisher import quote_message
from tests.support.fix import Desk, change, provider_table, snapshot


def tops(quotes):
    return [(bids[0][0] / ONE, asks[0][0] / ONE) for _, bids, asks in quotes]


@pytest.mark.parametrize("style", ["ids", "bare ids", "prices", "positions"])
def test_random_refreshes_leave_the_book_that_the_provider_has(tmp_path, style):
    """The provider's own book is a list of orders for each side, with bids below 200 points and asks above."""
    desk, random, orders = Desk(tmp_path), Random(style), {0: [], 1: []}
    desk.say("W", "55=EUR/USD|268=0")

    def step(number):
        side = random.randrange(2)
        held, size = orders[side], random.randint(1, 9) * 10_000
        price = 200 + random.randint(1, 12) * (1 if side else -1)
        order = next((each for each in held if each["price"] == price and "ids" not in style), None)
        if order is None and (not held or random.random() < 0.4):
            action, order = 0, {"id": number, "price": price}
            held.append(order)
            held.sort(key=lambda each: abs(each["price"] - 200))
        else:
            action, order = random.choice((1, 2)), order or random.choice(held)
        position, order["size"] = held.index(order) + 1, size
        if action == 2:
            held.remove(order)
        if style == "positions":
            del held[3:]
        terms = f"|270=1.{order['price']}" * (action == 0 or style == "prices") + f"|271={size}" * (action != 2)
        key = {"prices": "", "positions": f"|290={position}"}.get(style, f"|278={order['id']}")
        return f"279={action}" + f"|269={side}|55=EUR/USD" * (style != "bare ids" or action == 0) + key + terms

    def levels(side):
        prices = sorted({each["price"] for each in orders[side]}, reverse=not side)[:3]
        sizes = [sum(each["size"] for each in orders[side] if each["price"] == price) for price in prices]
        return [(ONE + price * 10**6, size * 10**4) for price, size in zip(prices, sizes, strict=True)]

    for number in range(1500):
        entries = [step(10 * number + each) for each in range(1 if style == "positions" else random.randint(1, 3))]
        quotes = desk.say("X", f"268={len(entries)}|{'|'.join(entries)}")
        found = [[level[:2] for level in side] for quote in quotes for side in quote[1:]]
        assert found == ([levels(0), levels(1)] if all(orders.values()) else [])
    assert len(desk.quotes) > 300


def test_at_the_top_of_the_book_a_new_price_replaces_the_old(tmp_path):
    desk = Desk(tmp_path, provider_table(keys="tls = false"))
    desk.say("W", "55=GOLD|268=2|269=0|270=10|269=1|270=12")
    for entries in ("1|279=0|269=0|270=9", "1|279=1|269=1|270=13", "2|279=0|269=0|270=8|279=2|269=0|270=9"):
        desk.say("X", f"55=GOLD|268={entries}")
    assert tops(desk.quotes) == [(10, 12), (9, 12), (9, 13), (8, 13)]


def test_one_refresh_may_move_several_symbols_and_what_is_not_ours_is_left_alone(tmp_path):
    desk = Desk(tmp_path)
    for name in ("EUR/USD", "GOLD", "OIL"):
        desk.say("W", snapshot(1, 5, name))
    entries = (
        "279=1|278=b|55=GOLD|270=2|279=1|278=a|270=4|279=0|269=2|270=3|"
        "279=1|278=b|55=OIL|270=4|279=1|278=a|270=4.5|279=1|278=c|280=b|55=EUR/USD|270=3"
    )
    quotes = desk.say("X", f"268=6|{entries}")
    assert ([quote[0] for quote in quotes], tops(quotes)) == (["XAUUSD", "EURUSD"], [(2, 4), (3, 5)])


@pytest.mark.parametrize("bid", ["270=0|271=1", "270=1|271=0", "270=1|271=1|276=I", "270=1|276=A B", "270=2.1"])
def test_a_book_that_cannot_be_dealt_on_gives_no_quote(tmp_path, bid):
    assert Desk(tmp_path).say("W", f"55=EUR/USD|268=2|269=0|{bid}|269=1|270=2|271=1") == []


@pytest.mark.parametrize(
    "fields",
    [
        *(change("b", price) for price in ("1,5", "1e0", "NaN", " 1.5", "9" * 12, "1.5|271=-1", "1.5|270=1.6")),
        change("x", "1.5"),
        change("b", "1.5").replace("268=1", "268=2"),
        change("b", "1.5").replace("279=1", "279=7"),
        change("b", "1.5").replace("268=1", "268=2") + "|279=0|269=1|278=c",
    ],
)
def test_a_refresh_that_makes_no_sense_is_counted_and_its_book_is_asked_for_anew(tmp_path, fields):
    desk, garbled = Desk(tmp_path), FAULTS.labels("lp", "garbled")._value
    desk.say("W", snapshot(1, 2))
    before = garbled.get()
    assert desk.say("X", fields) + desk.say("X", change("a", "1.9")) == []
    assert garbled.get() == before + 1
    assert ("EUR/USD", "1") in [(each.get(55), each.get(263)) for each in desk.after(1)]


def test_a_bad_entry_costs_the_books_of_the_entries_after_it(tmp_path):
    desk = Desk(tmp_path)
    for name in ("EUR/USD", "GOLD"):
        desk.say("W", snapshot(1, 5, name))
    assert desk.say("X", change("b", "x")) == [] and desk.say("X", change("b", 2, "GOLD"))
    desk.say("W", snapshot(1, 5))
    assert desk.say("X", "268=2|279=1|278=b|55=EUR/USD|270=x|279=1|278=b|55=GOLD|270=3") == []
    assert desk.say("X", change("a", 4, "GOLD")) == []


def test_raw_data_is_not_read_as_fields(tmp_path):
    text = "x|269=0|270=1.9"
    fields = f"55=GOLD|268=2|269=0|270=1|354={len(text)}|355={text}|269=1|270=2"
    desk = Desk(tmp_path)
    assert tops(desk.say("W", fields) + desk.say("W", snapshot(3, 4) + "|58=a=b" + "é" * 900)) == [(1, 2), (3, 4)]


def test_a_provider_without_snapshots_starts_a_book_only_at_a_new_request(tmp_path):
    desk = Desk(tmp_path, provider_table(keys="tls = false\nstarts_with_snapshot = false"))
    image = "268=2|279=0|269=0|278=b|270=1|279=0|269=1|278=a|270=2"
    assert tops(desk.say("X", f"262=1|{image}")) == [(1, 2)]
    desk.scripts["lp"].number += 1
    assert desk.say("X", f"262=1|{image}") == []
    request = next(each[262] for each in desk.after(1) if each[263] == "1")
    assert len(desk.say("X", f"262=1|{image}") + desk.say("X", f"262={request}|{image}")) == 1


@pytest.mark.parametrize(
    ("fields", "depth"),
    [
        (snapshot(1, 2), ([Level(price_e9=ONE, lots_e9=ONE)], [Level(price_e9=2 * ONE, lots_e9=2 * ONE)])),
        (snapshot(1, 2).replace("|271=100000", ""), ([], [])),
        (snapshot(1, 2, "GOLD"), ([], [])),
    ],
)
def test_a_quote_has_depth_if_its_lots_are_known_and_is_what_the_codec_would_write(tmp_path, fields, depth):
    ((symbol, bids, asks),) = Desk(tmp_path).say("W", fields)
    quote = Quote(time=1705658401250000, symbol=symbol, bid_e9=ONE, ask_e9=2 * ONE, bids=depth[0], asks=depth[1])
    check_input(quote)
    assert quote_message(symbol, quote.time, bids, asks) == encode(quote)
