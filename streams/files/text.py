"""Bytes to text, the one place that knows about encodings and line ends."""

import codecs
import io
from collections.abc import Iterator
from typing import IO

from schemas.errors import BadInput

BLOCK_CHARS = 1 << 17
MAX_LINE_CHARS = 1 << 20

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


class BadLine(BadInput):
    """A fault on one line. Whoever knows the file's name adds it."""

    def __init__(self, line: int, cause: object) -> None:
        self.line, self.cause = line, shortened(cause)
        super().__init__(f"line {line}: {self.cause}")


def shortened(cause: object) -> str:
    """A message that quotes a file may quote a great deal of it."""
    text = str(cause)
    return text if len(text) <= 1000 else f"{text[:700]} ... {text[-200:]}"


def check_decoded(text: str) -> None:
    """Refuses text that came from bytes of a legacy code page, since which one cannot be known."""
    try:
        text.encode()
    except UnicodeEncodeError:
        raise BadInput("is not UTF-8 or UTF-16 text; save the file as UTF-8") from None


def decoded(stream: IO[bytes]) -> io.TextIOWrapper:
    """Text with `\\n` line ends. Bytes of a legacy code page become lone surrogates, so only their use is an error."""
    head = stream.read(64)
    stream.seek(0)
    encoding = _encoding(head)
    return io.TextIOWrapper(stream, encoding, errors="surrogateescape" if encoding == "utf-8-sig" else "strict")


def blocks(text: IO[str]) -> Iterator[tuple[int, str]]:
    """Runs of whole lines, each with the number of its first line. Every line ends in `\\n`."""
    line = 1
    while block := text.read(BLOCK_CHARS):
        if not block.endswith("\n"):
            rest = text.readline(MAX_LINE_CHARS)
            if len(block) - block.rfind("\n") + len(rest) > MAX_LINE_CHARS:
                raise BadLine(line + block.count("\n"), f"is longer than the limit of {MAX_LINE_CHARS} characters")
            block += rest.removesuffix("\n") + "\n"
        # Files that were joined carry byte-order marks in the middle.
        yield line, block.replace("\n\ufeff", "\n").removeprefix("\ufeff")
        line += block.count("\n")


def numbered(first_line: int, block: str) -> Iterator[tuple[int, str]]:
    """The stripped lines of a block that are neither blank nor comments."""
    for number, line in enumerate(map(str.strip, block.split("\n")), first_line):
        if line and line != "\x1a" and not line.startswith(("#", "//")):
            yield number, line


def _encoding(head: bytes) -> str:
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[::2].count(0), head[1::2].count(0)
    if abs(even - odd) > len(head) // 8:
        return "utf-16-be" if even > odd else "utf-16-le"
    return "utf-8-sig"
