from dataclasses import replace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.codec import HEADER_BYTES, decode, encode
from schemas.fast_writer import long_bytes
from schemas.inputs import Level, Quote
from schemas.journal import Entry
from schemas.limits import check_input
from schemas.numbers import MAX_FEED_PRICE
from schemas.times import MAX_TIME_US
from streams.files.own_clock import batch_of
from streams.sequencer.plain_quotes import match_plain_quote, plain_quote_messages

QUOTE = Quote(time=1_704_794_400_000_000, symbol="EURUSD", bid_e9=1_100_000_000, ask_e9=1_100_100_000)

prices = st.integers(0, MAX_FEED_PRICE // 2)
symbols = st.text([chr(code) for code in range(32, 127)], min_size=1, max_size=32)


def values(quote):
    time = None if quote.time is None else long_bytes(quote.time)
    return time, long_bytes(len(quote.symbol)) + quote.symbol.encode(), *map(long_bytes, (quote.bid_e9, quote.ask_e9))


def plain_quote(message):
    return (found := match_plain_quote(message)) and found.groups()


@given(
    st.builds(
        Quote, time=st.none() | st.integers(0, MAX_TIME_US * 9 // 10), symbol=symbols, bid_e9=prices, ask_e9=prices
    )
)
def test_it_reads_what_the_codec_wrote(quote):
    assert plain_quote(encode(quote)) == values(quote)


@given(st.builds(Quote, time=st.integers(0, MAX_TIME_US), symbol=symbols, bid_e9=prices, ask_e9=st.integers(-9, 9)))
def test_it_writes_what_the_codec_would(quote):
    assert plain_quote_messages(batch_of([Entry(0, quote)])) == [encode(quote)]


@pytest.mark.parametrize(
    "change",
    [
        {"time": -1},
        {"time": MAX_TIME_US},
        {"symbol": ""},
        {"symbol": "É"},
        {"bid_e9": -1},
        {"ask_e9": MAX_FEED_PRICE + 1},
        {"last_e9": 0},
        {"bids": [Level(1, 1)]},
    ],
)
def test_anything_unusual_is_left_to_the_codec(change):
    assert plain_quote(encode(replace(QUOTE, **change))) is None


def test_it_accepts_no_changed_byte_that_the_codec_reads_otherwise():
    message, accepted = encode(QUOTE), 0
    for index in range(HEADER_BYTES - 1, len(message) + 1):
        for byte in range(256):
            changed = message[:index] + bytes([byte]) + message[index + 1 :]
            if (found := plain_quote(changed)) is not None:
                check_input(quote := decode(changed))
                assert (found, quote.last_e9, quote.bids, quote.asks) == (values(quote), None, [], [])
                accepted += 1
    assert accepted > 1000
