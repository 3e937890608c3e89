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

_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".zip", ".gz", ".bi5", ".jsonl", ".ndjson")
_DAMAGE = (OSError, EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, NotImplementedError, UnicodeError)

Opener = Callable[[], AbstractContextManager[IO[bytes]]]


@dataclass(frozen=True, slots=True)
class Source:
    """One file's content. It can be opened again and again until the next source is asked for."""

    label: str  # What errors call it.
    path: Path  # Absolute. An archive counts as a folder.
    symbol: str | None  # From SYMBOL=PATH.
    open: Opener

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


def files_of(argument: str) -> list[tuple[Path, str | None]]:
    """The paths that an argument names, each with its SYMBOL= if there is one."""
    symbol, equals, rest = argument.partition("=")
    named = bool(equals and symbol and rest) and not os.path.exists(argument)
    path = Path(os.path.expanduser(rest) if named else argument)
    with reading(path):
        if str(path) == "-" or not stat.S_ISDIR(path.stat().st_mode):
            return [(path, symbol if named else None)]
        found = [each for each in sorted(path.rglob("*")) if _is_data(each.relative_to(path)) and each.is_file()]
        if not found:
            raise BadInput(f"holds no input files ({' '.join(_DATA_SUFFIXES)})")
    return [(each, symbol if named else None) for each in found]


def sources(path: Path, symbol: str | None) -> Iterator[Source]:
    """What a file holds, unpacked."""
    whole = Path(os.path.abspath(path))
    with reading(path), _rereadable(path) as opener, opener() as stream:
        magic = stream.read(4)
        if magic.startswith(b"\x1f\x8b"):
            name = whole.name.removesuffix(".gz") or whole.name
            yield Source(str(path), whole.with_name(name), symbol, partial(_gunzipped, opener))
        elif magic in (b"PK\x03\x04", b"PK\x05\x06"):
            with zipfile.ZipFile(stream) as archive:
                for member in _members(archive):
                    label = f"{path}({member.filename})"
                    yield Source(label, whole / member.filename.lstrip("/"), symbol, partial(archive.open, member))
        else:
            yield Source(str(path), whole, symbol, opener)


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
        # HistData packs a report on the data, as a .txt of the same name.
        names = {member.filename for member in members}
        members = [each for each in members if not (each.filename.endswith(".txt") and _csv_name(each) in names)]
    if not members:
        raise BadInput("holds no input files")
    return members


def _csv_name(member: zipfile.ZipInfo) -> str:
    return member.filename.removesuffix(".txt") + ".csv"


def _is_data(relative: Path) -> bool:
    name = relative.name.lower()
    if name.startswith(("readme", "license")) or any(part.startswith((".", "__MACOSX")) for part in relative.parts):
        return False
    return name.endswith(_DATA_SUFFIXES) or "_ticks_" in name
