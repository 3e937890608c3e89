"""Whatever happens to a provider's bytes, no price comes out that it did not mean, and nothing crashes."""

from contextlib import suppress
from random import Random

from schemas.codec import decode
from schemas.limits import check_input
from schemas.numbers import ONE
from streams.feed.fix import Reader
from streams.feed.publisher import quote_message
from streams.feed.session import Ended
from tests.support.fix import Desk, Script, change, framed, provider_table, snapshot

PIECES = [
    *(bytes([each]) for each in b"\x00\x01=-.019\xff"),
    *(
        f"\x01{tag}={value}".encode()
        for tag in (55, 268, 269, 270, 271, 278, 279, 280, 290, 354, 355)
        for value in "01x"
    ),
    *(b"9" * 5000, b"8=FIX.4.4\x01", b"8=FIX.4.4\x019=999999\x0135=", b"\x0110=000\x01", b"\x01354=-9\x01355=a"),
]
MESSAGES = [
    ("W", snapshot("1.1", "1.2")),
    ("W", "262=2|268=3|269=0|270=5|290=1|269=1|270=6|290=1|269=1|270=7|290=2|354=3|355=a|b"),
    ("X", change("b", "1.15")),
    ("X", "262=2|268=2|279=0|269=0|270=5.5|271=2|290=1|279=2|269=1|290=2"),
    ("X", "268=2|279=2|278=a|279=0|269=1|278=a|55=EUR/USD|270=1.3|271=5"),
    *(("1", "112=a"), ("2", "7=1|16=0"), ("4", "123=Y|36=9"), ("Y", "262=1|58=no"), ("3", "45=1")),
]


def mutated(data, random):
    at = random.randrange(len(data))
    piece = random.choice((random.choice(PIECES), random.randbytes(1), data[random.randrange(len(data)) :][:12], b""))
    return data[:at] + piece + data[at + random.choice((0, 1, len(piece), 6)) :]


def in_pieces(data, random):
    while data:
        size = random.choice((1, 7, 100, 5000))
        yield data[:size]
        data = data[size:]


def test_how_the_stream_is_cut_changes_nothing():
    random, script = Random(1), Script()
    stream = b"".join(script(*message) for message in MESSAGES * 20)
    reader = Reader()
    whole = [message.words for message in Reader().messages(stream)]
    assert [message.words for piece in in_pieces(stream, random) for message in reader.messages(piece)] == whole
    assert [words[2].decode() for words in whole] == [kind for kind, _ in MESSAGES] * 20


def test_damage_on_the_wire_never_becomes_a_price_or_leaves_a_wrong_book(tmp_path):
    """A checksum has only 256 values, so the damage here is what it is sure to catch, and bytes lost or added."""
    desk, random, prices, meant = Desk(tmp_path), Random(2), {"b": 1, "a": 10**6}, []
    stream = bytearray()
    for number in range(6000):
        side = random.choice("ba")
        prices[side] += 1
        is_snapshot = number % 5 == 0
        message = desk.scripts["lp"](
            *(("W", snapshot(*prices.values())) if is_snapshot else ("X", change(side, prices[side])))
        )
        meant.append((prices["b"] * ONE, prices["a"] * ONE))
        if random.random() < 0.1:
            at = random.randrange(len(message))
            flipped = message[:at] + bytes([message[at] ^ random.randint(1, 255)]) + message[at + 1 :]
            message = random.choice(
                (flipped, message[:at], message[at + 1 :], b"", message[:at] + random.choice(PIECES) + message[at:])
            )
        stream += message
    desk.inlets[0]._max_lag_us = 10**12
    for piece in in_pieces(bytes(stream), random):
        desk.give(piece)
    published = [(bids[0][0], asks[0][0]) for _, bids, asks in desk.quotes]
    assert set(published) <= set(meant) and published == sorted(published)
    assert 4000 < len(published) < 5500


def test_nonsense_with_a_right_checksum_gives_well_formed_quotes_or_none(tmp_path):
    random, count = Random(3), 0
    for attempt in range(200):
        desk = Desk(tmp_path, provider_table(keys=f"tls = false\ndepth = {1 + attempt % 3}"))
        with suppress(Ended):
            for _ in range(40):
                body = desk.scripts["lp"](*random.choice(MESSAGES[: random.choice((2, 5, 5, 10))])).split(b"\x01", 2)[
                    2
                ][:-7]
                desk.give(framed(mutated(body, random) if random.random() < 0.5 else body))
                desk.after(0.3)
        for symbol, bids, asks in desk.quotes:
            check_input(quote := decode(quote_message(symbol, 0, bids, asks)))
            assert 0 < quote.bid_e9 <= quote.ask_e9
            count += 1
    assert count > 500
