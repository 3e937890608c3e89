"""Reads one hour of Dukascopy's binary ticks: SYMBOL/YEAR/MONTH/DAY/HOURh_ticks.bi5, with months counted from 0."""

import lzma
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime

from schemas.errors import BadInput
from schemas.numbers import DECIMALS
from schemas.times import HOUR_US, MAX_TIME_US, to_us
from streams.files.rows import Rows
from streams.files.sources import Source
from streams.files.tick_options import TickOptions
from streams.files.tick_symbols import Symbols

# Milliseconds into the hour, the ask and the bid in points, and two volumes.
_TICK = struct.Struct(">III8x")
_BLOCK_TICKS = 4096
_HOUR_IN_PATH = re.compile(r".*/(\d{4})/(\d\d)/(\d\d)/(\d\d)h_ticks\.bi5", re.IGNORECASE | re.DOTALL)
_THREE_DIGITS = re.compile(r"...JPY|XA[UG]USD|.+IDX...")
_FIVE_DIGITS = re.compile(r"(AUD|CAD|CHF|EUR|GBP|NZD|USD){2}")


def read_bi5(source: Source, options: TickOptions) -> Iterator[Rows]:
    hour_us = _hour(source)
    symbols = Symbols(options.symbols)
    symbol = symbols[source.symbol] if source.symbol else symbols.in_path(source.path)
    point_e9 = 10 ** (DECIMALS - _digits(source, symbol, options))
    with source.open() as packed:
        # An hour without trading is an empty file.
        if not packed.read(1):
            return
        packed.seek(0)
        with lzma.open(packed) as stream:
            while block := stream.read(_TICK.size * _BLOCK_TICKS):
                if len(block) % _TICK.size:
                    raise BadInput("ends in the middle of a tick")
                milliseconds, asks, bids = zip(*_TICK.iter_unpack(block), strict=True)
                if max(milliseconds) * 1000 >= HOUR_US:
                    raise BadInput(f"has a tick {max(milliseconds)} ms into its hour")
                yield Rows(
                    [hour_us + each * 1000 for each in milliseconds],
                    [symbol] * len(bids),
                    [points * point_e9 for points in bids],
                    [points * point_e9 for points in asks],
                    [None] * len(bids),
                )


def _hour(source: Source) -> int:
    if match := _HOUR_IN_PATH.fullmatch(source.path.as_posix()):
        year, month, day, hour = map(int, match.groups())
        with suppress(ValueError):
            if 0 <= (hour_us := to_us(datetime(year, month + 1, day, hour, tzinfo=UTC))) < MAX_TIME_US:
                return hour_us
    raise BadInput("has its hour only in its path, which must end like 2019/00/31/23h_ticks.bi5 (January is 00)")


def _digits(source: Source, symbol: str, options: TickOptions) -> int:
    """The vendor's decimals, which need not be the broker's."""
    if options.hints.digits is not None:
        return options.hints.digits
    for name in (source.path.parents[3].name.upper(), symbol.upper()):
        if _THREE_DIGITS.fullmatch(name):
            return 3
        if _FIVE_DIGITS.fullmatch(name):
            return 5
    raise BadInput(f"does not say how many decimals the prices of {symbol} have; give --tick-digits")
