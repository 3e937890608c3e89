"""Reads one hour of Dukascopy's binary ticks: SYMBOL/YEAR/MONTH/DAY/HOURh_ticks.bi5, with months counted from 0."""

import lzma
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import UTC, datetime, tzinfo

from schemas.errors import BadInput
from schemas.numbers import DECIMALS
from schemas.times import HOUR_US, MAX_TIME_US, to_us
from streams.files.rows import Rows
from streams.files.sources import Source
from streams.files.ticks.clock import chosen_zone
from streams.files.ticks.layout import BLOCK_ROWS, Bars, Ticks
from streams.files.ticks.options import TickOptions
from streams.files.ticks.symbols import Symbols

# Milliseconds into the hour, the ask and the bid in points, and two volumes.
_TICK = struct.Struct(">III8x")
_HOUR_IN_PATH = re.compile(r".*/(\d{4})/(\d\d)/(\d\d)/(\d\d)h_ticks\.bi5", re.IGNORECASE | re.DOTALL)
_MAJOR = "(?:AUD|CAD|CHF|EUR|GBP|NZD|USD)"
_INDEX = "USA30|USA500|USATECH|USSC2000|DOLLAR|AUS|CHE|CHI|DEU|ESP|EUS|FRA|GBR|HKG|IND|ITA|JPN|NLD|PLN|SGD"
# The vendor's decimals follow no rule, so only the instruments listed here are known.
_DIGITS = {
    f"{_MAJOR}{_MAJOR}|(?:DKK|HKD|MXN|NOK|SEK|THB)JPY": 5,
    "CZKJPY": 4,
    f"(?:{_MAJOR}|SGD|TRY|ZAR)JPY|XA[UG]USD|(?:{_INDEX})IDX...": 3,
    "(?:SOA|VOL)IDX...": 2,
    "XAUJPY": 1,
}


def bi5_ticks(source: Source, options: TickOptions) -> Ticks:
    if "candles" in source.path.name.lower():
        raise Bars
    zone, zone_words = chosen_zone(options, UTC)
    hour_us = _hour(source, zone)
    symbols = Symbols(options.symbols)
    symbol = symbols[source.symbol] if source.symbol else symbols.in_path(source.path)
    digits, reason = options.hints.digits, "--tick-digits"
    if digits is None:
        digits, reason = _usual_digits(source, symbol), "the vendor's"
    return Ticks(
        _rows(source, symbol, hour_us, 10 ** (DECIMALS - digits)),
        f"Dukascopy binary: time, ask, bid; {zone_words}; prices divided by {10**digits:,} ({reason})",
        frozenset(options.hints.given().keys() & {"zone", "digits"}),
        symbol,
    )


def _rows(source: Source, symbol: str, hour_us: int, point_e9: int) -> Iterator[Rows]:
    with source.open() as packed:
        # An hour without trading is an empty file.
        if not packed.read(1):
            return
        packed.seek(0)
        with lzma.open(packed) as stream:
            while block := stream.read(_TICK.size * BLOCK_ROWS):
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


def _hour(source: Source, zone: tzinfo) -> int:
    if match := _HOUR_IN_PATH.fullmatch(source.path.as_posix()):
        year, month, day, hour = map(int, match.groups())
        with suppress(ValueError):
            if 0 <= (hour_us := to_us(datetime(year, month + 1, day, hour, tzinfo=zone))) < MAX_TIME_US:
                return hour_us
    raise BadInput("has its hour only in its path, which must end like 2019/00/31/23h_ticks.bi5 (January is 00)")


def _usual_digits(source: Source, symbol: str) -> int:
    """The vendor names a folder after its instrument, in capitals. Only without one does the broker's name count."""
    folder = source.path.parents[3].name
    for name in (folder,) if folder.isupper() else (folder, symbol):
        for instruments, digits in _DIGITS.items():
            if re.fullmatch(instruments, re.sub(r"[\W_]", "", name).upper()):
                return digits
    raise BadInput(f"does not say how many decimals the prices of {symbol} have; give --tick-digits")
