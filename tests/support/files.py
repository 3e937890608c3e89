"""Writes small input files and reads them back through a playlist."""

import io
import lzma
import struct
import zipfile
from datetime import UTC, tzinfo
from pathlib import Path
from typing import Any

from schemas.journal import AnyInput
from schemas.numbers import number_text
from schemas.times import time_text
from streams.files.playlist import Playlist

SYMBOLS = ("EURUSD", "GBPUSD", "USDJPY", "XAUUSD", "USA500")
ONE_TICK = ["2024-01-19T10:00:01.250000Z EURUSD 1.1 1.1001"]


def write(folder: Path, name: str, content: str | bytes) -> Path:
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def zipped(**members: str) -> bytes:
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in members.items():
            archive.writestr(name, text)
    return content.getvalue()


def bi5(*ticks: tuple[int, int, int]) -> bytes:
    return lzma.compress(b"".join(struct.pack(">IIIff", *tick, 1, 1) for tick in ticks), lzma.FORMAT_ALONE)


def played(*arguments: Path | str, zone: tzinfo = UTC, **options: Any) -> list[AnyInput]:
    playlist = Playlist(list(map(str, arguments)), zone, symbols=options.pop("symbols", SYMBOLS), **options)
    return [entry.input for batch in playlist.batches() for entry in batch]


def quotes(*arguments: Path | str, **options: Any) -> list[str]:
    """Each as `2024-01-09T10:00:00.250000Z EURUSD 1.1 1.1001`."""
    return [
        f"{time_text(quote.time)} {quote.symbol} {number_text(quote.bid_e9)} {number_text(quote.ask_e9)}"
        for quote in played(*arguments, **options)
    ]
