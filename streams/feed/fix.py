"""FIX 4.4 on the wire.

simplefix writes our messages. Its parser checks neither length nor checksum, and is too slow for market data, so it
reads only the rare messages with a delimiter inside a value.
"""

import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from functools import lru_cache
from zlib import adler32

import simplefix

from schemas.times import SECOND_US, to_us
from streams.feed.message import Garbled, Message

MAX_BODY_BYTES = 1 << 20

_BEGIN = b"8=FIX.4.4\x01"
_START = re.compile(re.escape(_BEGIN) + rb"9=(\d{1,9})\x01(?=35=)")
_START_BYTES = len(_BEGIN + b"9=123456789\x0135=")
_TRAILERS = [b"\x0110=%03d\x01" % total for total in range(256)]
_NEXT_MESSAGE = re.compile(rb"\x0110=\d{3}\x01" + re.escape(_BEGIN))
_SECOND = re.compile(rb"(\d{4})(\d\d)(\d\d)-(\d\d):(\d\d):([0-5]\d|60)")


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


@lru_cache(16)
def time_us(text: bytes) -> int:
    fraction = text[18:]
    if len(text) > 17 and (text[17:18] != b"." or not fraction.isdigit()):
        raise Garbled(f"{text[:40]!r} is not a time")
    return _second_us(text[:17]) + int((fraction + b"000000")[:6])


class Reader:
    """Cuts a stream into messages. After damage it goes on from the next start of a message."""

    def __init__(self) -> None:
        self._rest = b""
        self._is_lost = False  # Whether the bytes at hand belong to damage that has been reported.

    def messages(self, data: bytes) -> Iterator[Message | Garbled]:
        """Each message, or what was wrong. Read it to its end."""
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
            elif buffer[end - 1 : end + 7] != _TRAILERS[_checksum(buffer[at:end])]:
                cause = "a wrong BodyLength or CheckSum"
            else:
                try:
                    yield Message(buffer[start.end() - 1 : end - 1])
                except Garbled as error:
                    yield error
                at, self._is_lost = end + 7, False
                continue
            if cause:
                yield Garbled(cause)
            following, self._is_lost = buffer.find(_BEGIN, at + 1), True
            at = following if following > 0 else max(at + 1, len(buffer) - len(_BEGIN))
        self._rest = buffer[at:]


def _checksum(data: bytes) -> int:
    """The low half of Adler-32 is the sum of the bytes, as long as that is below 65,521."""
    if len(data) <= 256:
        return adler32(data, 0) & 255
    return sum(adler32(data[at : at + 256], 0) for at in range(0, len(data), 256)) & 255


@lru_cache(16)
def _second_us(text: bytes) -> int:
    try:
        if parts := _SECOND.fullmatch(text):
            year, month, day, hour, minute, second = map(int, parts.groups())
            return to_us(datetime(year, month, day, hour, minute, tzinfo=UTC)) + second * SECOND_US
    except ValueError:
        pass
    raise Garbled(f"{text!r} is not a time")
