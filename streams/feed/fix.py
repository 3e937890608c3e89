"""FIX 4.4 on the wire.

simplefix writes our messages. Its parser checks neither length nor checksum, and is too slow for market data, so it
reads only the rare messages with raw data in them.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache

import simplefix
from simplefix.data import RAW_LEN_TAGS

from schemas.times import SECOND_US, to_us

MAX_BODY_BYTES = 1 << 20

Pairs = list[tuple[bytes, bytes]]
Fields = dict[bytes, bytes]

_BEGIN = b"8=FIX.4.4\x01"
_START = re.compile(re.escape(_BEGIN) + rb"9=(\d{1,9})\x01(?=35=)")
_START_BYTES = len(_BEGIN + b"9=123456789\x0135=")
_TRAILERS = [b"\x0110=%03d\x01" % total for total in range(256)]
_NEXT_MESSAGE = re.compile(rb"\x0110=\d{3}\x01" + re.escape(_BEGIN))
_FIELD = re.compile(rb"\x01([1-9]\d*)=([^\x01]+)")
_RAW_LENGTHS = frozenset(b"%d" % tag for tag in RAW_LEN_TAGS)
_SECOND = re.compile(rb"(\d{4})(\d\d)(\d\d)-(\d\d):(\d\d):([0-5]\d|60)")


class Garbled(Exception):
    """Bytes that are not the message that the provider meant."""


def encode(pairs: Iterable[tuple[int, object]]) -> bytes:
    """With its length and checksum. Fields without a value are left out."""
    message = simplefix.FixMessage()
    message.append_pair(8, "FIX.4.4")
    for tag, value in pairs:
        if value is not None and value != "":
            message.append_pair(tag, value)
    return bytes(message.encode())


def timestamp() -> str:
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]


def time_us(text: bytes) -> int:
    fraction = text[18:]
    if len(text) > 17 and (text[17:18] != b"." or not fraction.isdigit()):
        raise Garbled(f"{text[:40]!r} is not a time")
    return _second_us(text[:17]) + int((fraction + b"000000")[:6])


def whole(text: bytes | None, name: str) -> int:
    if text is None or not text.isdigit() or len(text) > 18:
        raise Garbled(f"{name} is missing, or is not a whole number")
    return int(text)


def words(fields: Fields) -> str:
    """The provider's own explanation."""
    return fields.get(b"58", b"no reason given")[:300].decode(errors="replace")


class Reader:
    """Cuts a stream into messages. After damage it goes on from the next start of a message."""

    def __init__(self) -> None:
        self._rest = b""
        self._is_lost = False  # Whether the bytes at hand belong to damage that has been reported.

    def messages(self, data: bytes) -> Iterator[tuple[Pairs, Fields] | Garbled]:
        """The fields from MsgType on, in order and by tag; or what was wrong. Read it to its end."""
        buffer, at = self._rest + data, 0
        while at < len(buffer):
            start = _START.match(buffer, at)
            if start is None:
                if len(buffer) - at < _START_BYTES:
                    break
                cause = None if self._is_lost else "bytes that start no message"
            elif (length := int(start[1])) > MAX_BODY_BYTES:
                cause = f"a BodyLength of {length}"
            elif (end := start.end() + length) + 7 > len(buffer):
                # A length that is too great must not hold up the messages behind it.
                if not _NEXT_MESSAGE.search(buffer, at):
                    break
                cause = "a wrong BodyLength"
            elif buffer[end - 1 : end + 7] != _TRAILERS[sum(buffer[at:end]) & 255]:
                cause = "a wrong BodyLength or CheckSum"
            else:
                yield _parsed(buffer[start.end() - 1 : end - 1])
                at, self._is_lost = end + 7, False
                continue
            if cause:
                yield Garbled(cause)
            following, self._is_lost = buffer.find(_BEGIN, at + 1), True
            at = following if following > 0 else max(at + 1, len(buffer) - len(_BEGIN))
        self._rest = buffer[at:]


def _parsed(body: bytes) -> tuple[Pairs, Fields] | Garbled:
    """Each field of `body` follows a delimiter."""
    pairs = _FIELD.findall(body)
    fields = dict(pairs)
    if not _RAW_LENGTHS.isdisjoint(fields):
        return _parsed_with_raw_data(body)
    if len(pairs) != body.count(1):
        return Garbled("a field that is not tag=value")
    return pairs, fields


def _parsed_with_raw_data(body: bytes) -> tuple[Pairs, Fields] | Garbled:
    """Raw data may hold delimiters, and even what looks like a price."""
    parser = simplefix.FixParser()
    parser.append_buffer(_BEGIN[:-1] + body + _TRAILERS[0])
    try:
        message = parser.get_message()
    except (simplefix.errors.ParsingError, ValueError, IndexError):
        message = None
    if message is None or parser.get_buffer():
        return Garbled("raw data that does not fit its length")
    pairs = message.pairs[1:-1]
    return pairs, dict(pairs)


@lru_cache(16)
def _second_us(text: bytes) -> int:
    try:
        if parts := _SECOND.fullmatch(text):
            year, month, day, hour, minute, second = map(int, parts.groups())
            return to_us(datetime(year, month, day, hour, minute, tzinfo=UTC)) + second * SECOND_US
    except ValueError:
        pass
    raise Garbled(f"{text!r} is not a time")
