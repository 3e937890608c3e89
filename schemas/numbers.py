"""Exact numbers. Prices, lots and money are all integers in billionths.

Eight decimals carry meaning. The ninth is a guard digit, so that a longer number can be shortened
without changing how it rounds or whether it is refused.
"""

import re
from decimal import Decimal

from schemas.errors import BadInput

DECIMALS = 9
ONE = 1_000_000_000
MAX_DIGITS = 8
MAX_NUMBER = 10**18 * ONE
MAX_FEED_PRICE = 9_000_000_000 * ONE  # a quote's prices travel as Avro longs
MAX_NUMBER_CHARS = 64

_NUMBER = re.compile(r"([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:[eE]([+-]?\d{1,3}))?", re.ASCII)


def divide(numerator: int, denominator: int) -> int:
    """The quotient rounded to a whole number, halves away from zero. The denominator is positive."""
    if numerator >= 0:
        return (2 * numerator + denominator) // (2 * denominator)
    return -((denominator - 2 * numerator) // (2 * denominator))


def average_price(cost: int, lots: int) -> int:
    """The sum of price x lots over the sum of lots, to eight decimals."""
    return divide(cost, lots * 10) * 10


def parse_number(text: str) -> int:
    """Billionths. Anything beyond the ninth decimal leaves that decimal non-zero."""
    sign, billionths, rest, _ = _split(text)
    if rest and billionths % 10 == 0:
        billionths += 1
    if billionths >= MAX_NUMBER:
        raise BadInput(f"{text!r} is too large: a number has at most 18 digits before the point")
    return sign * billionths


def parse_feed_price(text: str) -> int:
    """Billionths, without the float noise that feeds carry."""
    sign, billionths, rest, unit = _split(text)
    # Rounding up to a final 5 would make a half where there was none, and the symbol's rounding would follow it.
    if 2 * rest >= unit and not str(billionths + 1).rstrip("0").endswith("5"):
        billionths += 1
    if billionths > MAX_FEED_PRICE:
        raise BadInput(f"{text!r} is too large: a quoted price is at most {MAX_FEED_PRICE // ONE}")
    return sign * billionths


def _split(text: str) -> tuple[int, int, int, int]:
    """The sign, the whole billionths, and what is left over as a fraction of one."""
    match = _NUMBER.fullmatch(text.strip()) if len(text) <= MAX_NUMBER_CHARS else None
    if match is None:
        raise BadInput(f"{text[:MAX_NUMBER_CHARS]!r} is not a decimal number of at most {MAX_NUMBER_CHARS} characters")
    sign, whole, fraction, exponent = match.groups("")
    shift = DECIMALS - len(fraction) + int(exponent or 0)
    unit = 10 ** max(-shift, 0)
    billionths, rest = divmod(int(whole + fraction) * 10 ** max(shift, 0), unit)
    return -1 if sign == "-" else 1, billionths, rest, unit


def number_text(billionths: int, min_decimals: int = 0) -> str:
    """Plain decimal text, with no trailing zeros beyond `min_decimals`."""
    whole, fraction = divmod(abs(billionths), ONE)
    decimals = f"{fraction:09d}".rstrip("0").ljust(min_decimals, "0")
    return f"{'-' if billionths < 0 else ''}{whole}{'.' if decimals else ''}{decimals}"


def to_decimal(billionths: int) -> Decimal:
    return Decimal(number_text(billionths))
