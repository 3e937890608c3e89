"""The items of long Avro arrays, written and read a column at a time, with no Python step for each item.

A column of numbers is held as one large integer with 64 bits for each, so one shift and one mask work on them all.
"""

import re
import struct
from collections.abc import Sequence
from functools import lru_cache

MANY = 24  # a shorter column is quicker item by item

_LIMIT = 1 << 55  # a number below this has a varint of at most eight bytes
_VARINTS = re.compile(rb"([\x80-\xff]{0,7}+[\x00-\x7f])").split
_SHORT_TEXTS = re.compile(
    b"(%b)" % b"|".join(b"\\x%02x.{%d}" % (2 * size, size) for size in range(64)), re.DOTALL
).split
# A varint has seven bits in each byte. Each step moves the upper half of every group of bits, by so many places.
_STEPS = ((4, 0x00FFFFFFF0000000), (2, 0x0FFFC0000FFFC000), (1, 0x3F803F803F803F80))


def write_longs(values: Sequence[int]) -> bytes | None:
    """None unless all are positive and short."""
    if min(values) <= 0 or max(values) >= _LIMIT:
        return None
    count = len(values)
    bits = int.from_bytes(struct.pack(f"<{count}q", *values), "little") << 1
    for shift, upper in _STEPS:
        moved = bits & _each(upper, count)
        bits = bits ^ moved | moved << shift
    # A byte's top bit is set if any later byte of its number is not zero.
    more = (bits + _each(0x7F7F7F7F7F7F7F7F, count) & _each(0x8080808080808000, count)) >> 8
    for shift in (8, 16, 32):
        more |= more >> shift & _each((1 << 64 - shift) - 1, count)
    return (bits | more).to_bytes(8 * count, "little").translate(None, b"\0")


def read_longs(data: bytes, start: int, count: int) -> tuple[list[int], int] | None:
    """With the place after them. None unless all are there, short and not negative."""
    parts = _VARINTS(chunk := data[start : start + 8 * count], count)
    if len(parts) <= 2 * count or any(parts[:-1:2]):
        return None
    bits = int.from_bytes(struct.pack("8s" * count, *parts[1::2]), "little") & _each(0x7F7F7F7F7F7F7F7F, count)
    if bits & _each(1, count):
        return None
    for shift, upper in reversed(_STEPS):
        moved = bits & _each(upper << shift, count)
        bits = bits ^ moved | moved >> shift
    values = struct.unpack(f"<{count}q", (bits >> 1).to_bytes(8 * count, "little"))
    return list(values), start + len(chunk) - len(parts[-1])


def read_strings(data: bytes, start: int, count: int) -> tuple[list[str], int] | None:
    """With the place after them. None unless all are there and short."""
    parts = _SHORT_TEXTS(chunk := data[start : start + 64 * count], count)
    if len(parts) <= 2 * count or any(parts[:-1:2]):
        return None
    texts = {each: each[1:].decode() for each in set(parts[1::2])}
    return list(map(texts.__getitem__, parts[1::2])), start + len(chunk) - len(parts[-1])


@lru_cache(32)
def _each(mask: int, count: int) -> int:
    return int.from_bytes(mask.to_bytes(8, "little") * count, "little")
