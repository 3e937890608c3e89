"""Reads a quote with only a bid and an ask straight from its bytes, without building a record.

Whatever does not match exactly, or is outside the limits, is left to the codec, which also says what is wrong with it.
"""

import re
from functools import lru_cache

from schemas.codec import formats_of
from schemas.fast_writer import long_bytes
from schemas.inputs import Quote
from schemas.journal import Batch
from schemas.numbers import MAX_FEED_PRICE
from schemas.times import MAX_TIME_US

# (own time or None, symbol, bid, ask)
PlainQuote = tuple[int | None, str, int, int]

_CACHED = 1 << 16
_HEADER = formats_of(Quote)[0].header
_MAX_SYMBOL_BYTES = 32
_SYMBOL = b"|".join(re.escape(bytes([size << 1])) + b"[ -~]{%d}" % size for size in range(1, _MAX_SYMBOL_BYTES + 1))
_LONG = rb"[\x80-\xff]{0,9}[\x00-\x7f]"
_match = re.compile(
    re.escape(_HEADER)
    + rb"(?:\x00|\x02([\x80-\xff]{0,7}[\x00-\x7f]))(%b)(%b)(%b)\x00\x00\x00" % (_SYMBOL, _LONG, _LONG)
).fullmatch
_varint = lru_cache(_CACHED)(long_bytes)


def plain_quote(message: bytes) -> PlainQuote | None:
    if (found := _match(message)) is None:
        return None
    time_bytes, symbol, bid_bytes, ask_bytes = found.groups()
    bid_e9, ask_e9 = _price(bid_bytes), _price(ask_bytes)
    if bid_e9 is None or ask_e9 is None:
        return None
    if time_bytes is None:
        return None, _symbol(symbol), bid_e9, ask_e9
    # Times never repeat, so no cache helps: squeeze out the varint's eight continuation bits in three steps.
    bits = int.from_bytes(time_bytes, "little")
    bits = bits & 0x007F007F007F007F | bits >> 1 & 0x3F803F803F803F80
    bits = bits & 0x00003FFF00003FFF | bits >> 2 & 0x0FFFC0000FFFC000
    bits = bits & 0x000000000FFFFFFF | bits >> 4 & 0x00FFFFFFF0000000
    if bits & 1 or bits >> 1 >= MAX_TIME_US:
        return None
    return bits >> 1, _symbol(symbol), bid_e9, ask_e9


@lru_cache(_CACHED)
def _symbol(counted: bytes) -> str:
    return counted[1:].decode()


@lru_cache(_CACHED)
def _price(varint: bytes) -> int | None:
    bits = 0
    for byte in reversed(varint):
        bits = bits << 7 | byte & 0x7F
    return None if bits & 1 or bits >> 1 > MAX_FEED_PRICE else bits >> 1


def plain_quote_messages(batch: Batch) -> list[bytes]:
    """The reverse: each column quote as the codec would write it."""
    columns = zip(batch.own_times, batch.symbols, batch.bids_e9, batch.asks_e9, strict=True)
    return [
        b"%b\x02%b%b%b%b\x00\x00\x00" % (_HEADER, long_bytes(time), _counted(symbol), _varint(bid), _varint(ask))
        for time, symbol, bid, ask in columns
    ]


@lru_cache(_CACHED)
def _counted(symbol: str) -> bytes:
    return long_bytes(len(text := symbol.encode())) + text
