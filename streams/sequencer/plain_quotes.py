"""Finds the fields of a quote with only a bid and an ask in its bytes, without decoding them.

Whatever does not match exactly, or is near the limits, is left to the codec, which also says what is wrong with it.
"""

import re
from functools import lru_cache
from typing import Any

from schemas.codec import formats_of
from schemas.fast_writer import long_bytes
from schemas.inputs import Quote
from schemas.journal import Batch
from schemas.numbers import MAX_FEED_PRICE
from schemas.times import MAX_TIME_US

# The Avro bytes of its own time (or None), its symbol, its bid and its ask.
QuoteFields = tuple[Any, ...]

_CACHED = 1 << 16
_HEADER = formats_of(Quote)[0].header
_MAX_SYMBOL_BYTES = 32


def _below(limit: int) -> bytes:
    """A pattern for the varints of nearly all the numbers from 0 up to a limit: the sign is the lowest bit."""
    *others, top = long_bytes(limit)
    first_of_many, only = (re.escape(bytes(range(start, start + 128, 2))) for start in (128, 0))
    longest = rb"[\x80-\xff]{%d}[\x01-\x%02x]|" % (len(others) - 1, top - 1) if top > 1 else b""
    return rb"[%b](?:%b[\x80-\xff]{0,%d}+[\x01-\x7f])|[%b]" % (first_of_many, longest, len(others) - 2, only)


_SYMBOL = b"|".join(re.escape(bytes([size << 1])) + b"[ -~]{%d}" % size for size in range(1, _MAX_SYMBOL_BYTES + 1))
_PRICE = _below(MAX_FEED_PRICE)
_BODY = rb"(?:\x00|\x02(%b))(%b)(%b)(%b)\x00\x00\x00" % (_below(MAX_TIME_US), _SYMBOL, _PRICE, _PRICE)
# Its groups are the QuoteFields.
match_plain_quote = re.compile(re.escape(_HEADER) + _BODY).fullmatch
_varint = lru_cache(_CACHED)(long_bytes)


def fields_of(batch: Batch) -> QuoteFields:
    """Of its first column quote."""
    prices = map(long_bytes, (batch.bids_e9[0], batch.asks_e9[0]))
    return long_bytes(batch.own_times[0]), _counted(batch.symbols[0]), *prices


def plain_quote_messages(batch: Batch) -> list[bytes]:
    """Each column quote as the codec would write it."""
    columns = zip(batch.own_times, batch.symbols, batch.bids_e9, batch.asks_e9, strict=True)
    return [
        b"%b\x02%b%b%b%b\x00\x00\x00" % (_HEADER, long_bytes(time), _counted(symbol), _varint(bid), _varint(ask))
        for time, symbol, bid, ask in columns
    ]


@lru_cache(_CACHED)
def _counted(symbol: str) -> bytes:
    return long_bytes(len(text := symbol.encode())) + text
