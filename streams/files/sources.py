"""Turns an INPUT argument into the files that it stands for: a folder's, an archive's, or a pipe's content."""

import gzip
import lzma
import os
import shutil
import stat
import sys
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, cast

from schemas.errors import BadInput
from streams.files.text import BadLine, decoded

JSON_SUFFIXES = (".jsonl", ".ndjson", ".json")

_NOTE_SUFFIXES = (".txt", ".log", ".json")  # These may hold ticks, or a vendor's notes on them.
_DATA_SUFFIXES = (".csv", ".tsv", ".zip", ".gz", ".bi5", ".parquet", ".jsonl", ".ndjson", *_NOTE_SUFFIXES)
_UNREAD_SUFFIXES = (
    ".7z",
    ".bz2",
    ".dat",
    ".feather",
    ".fxt",
    ".pq",
    ".rar",
    ".tar",
    ".tgz",
    ".xls",
    ".xlsx",
    ".xz",
    ".zst",
)
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError, UnicodeError)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True, slots=True)
class File:
    path: Path
    symbol: str | None  # From SYMBOL=PATH.
    argument: str
    is_in_folder: bool


@dataclass(frozen=True, slots=True)
class Source:
    """One file's content. It can be opened again and again until the next source is asked for."""

    label: str  # What errors call it.
    path: Path  # Absolute. An archive counts as a folder.
    symbol: str | None  # From SYMBOL=PATH.
    open: Opener
    is_among_others: bool = False  # Found in a folder or an archive, and not named by the user.

    @property
    def may_be_note(self) -> bool:
        return self.is_among_others and self.path.suffix.lower() in _NOTE_SUFFIXES

    @contextmanager
    def text(self) -> Iterator[IO[str]]:
        with self.open() as stream, decoded(stream) as text:
            yield text


@contextmanager
def reading(label: object) -> Iterator[None]:
    """Names the file in whatever goes wrong with it."""
    try:
        yield
    except BadLine as error:
        raise BadInput(f"{label}:{error.line}: {error.cause}") from None
    except BadInput as error:
        raise BadInput(f"{label}: {error}") from None
    except _DAMAGE as error:
        raise BadInput(f"{label}: cannot be read: {getattr(error, 'strerror', None) or error}") from None


def files_of(argument: str, left_out: list[str] | None = None) -> list[File]:
    """`left_out` gets the files of a folder that may hold data, in a form that is not read."""
    symbol, equals, rest = argument.partition("=")
    named = bool(equals and symbol and rest) and not os.path.exists(argument)
    path = Path(os.path.expanduser(rest) if named else argument)
    with reading(path):
        if str(path) == "-" or not stat.S_ISDIR(path.stat().st_mode):
            return [File(path, symbol if named else None, argument, is_in_folder=False)]
        below = {each: _is_data(each.relative_to(path)) for each in sorted(path.rglob("*"))}
        found = [each for each, is_data in below.items() if is_data and each.is_file()]
        if left_out is not None:
            left_out += (str(each) for each in below if not below[each] and each.suffix.lower() in _UNREAD_SUFFIXES)
        if not found:
            raise BadInput(f"holds no input files ({' '.join(_DATA_SUFFIXES)})")
    return [File(each, symbol if named else None, argument, is_in_folder=True) for each in found]


def sources(file: File) -> Iterator[Source]:
    """What a file holds, unpacked."""
    path, symbol = file.path, file.symbol
    whole = Path(os.path.abspath(path))
    with reading(path), _rereadable(path) as opener, opener() as stream:
        magic = stream.read(4)
        if magic.startswith(b"\x1f\x8b"):
            name = whole.name.removesuffix(".gz") or whole.name
            yield Source(str(path), whole.with_name(name), symbol, partial(_gunzipped, opener))
        elif magic in (b"PK\x03\x04", b"PK\x05\x06"):
            with zipfile.ZipFile(stream) as archive:
                members = _members(archive)
                for member in members:
                    label, inner = f"{path}({member.filename})", whole / member.filename.lstrip("/")
                    yield Source(label, inner, symbol, partial(archive.open, member), len(members) > 1)
        else:
            yield Source(str(path), whole, symbol, opener, file.is_in_folder)


@contextmanager
def _rereadable(path: Path) -> Iterator[Opener]:
    if str(path) != "-" and path.is_file():
        yield lambda: path.open("rb")
        return
    with (
        tempfile.NamedTemporaryFile(prefix="dealstream-") as copy,
        open(sys.stdin.fileno(), "rb", closefd=False) if str(path) == "-" else path.open("rb") as pipe,
    ):
        shutil.copyfileobj(pipe, copy)
        copy.flush()
        path = Path(copy.name)
        yield lambda: path.open("rb")


@contextmanager
def _gunzipped(opener: Opener) -> Iterator[IO[bytes]]:
    with opener() as packed, gzip.open(packed) as stream:
        yield cast(IO[bytes], stream)


def _members(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    members = sorted((each for each in archive.infolist() if each.filename[-1:] != "/"), key=lambda each: each.filename)
    if any(member.filename == "[Content_Types].xml" for member in members):
        raise BadInput("is a spreadsheet or a document; save it as CSV")
    if any(member.flag_bits & 1 for member in members):
        raise BadInput("is encrypted; unpack it first")
    if len(members) > 1:
        members = [member for member in members if _is_data(Path(member.filename))]
    if not members:
        raise BadInput("holds no input files")
    return members


def _is_data(relative: Path) -> bool:
    name = relative.name.lower()
    if name.startswith(("readme", "license")) or any(part.startswith((".", "__MACOSX")) for part in relative.parts):
        return False
    return name.endswith(_DATA_SUFFIXES) or "_ticks_" in name
