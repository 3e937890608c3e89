"""Whole commands on the folder of real ticks, which must be in Lean's zipped layout. Wall-clock times."""

import subprocess
import sys
import time
import zipfile
from collections.abc import Iterator
from decimal import Decimal
from pathlib import Path

from benchmarks import dispute
from benchmarks.result import Result, Setup

CONFIG = ("--config", str(Path(__file__).with_name("week.toml")))


def into_chdb(setup: Setup) -> Iterator[Result]:
    name = "The real week from files into chDB with `run`, against unzipping it into Decimals"
    if setup.ticks is None:
        yield Result(name, "not measured: it needs TICKS")
        return
    start = time.perf_counter()
    rows = sum(map(_split_into_decimals, sorted(setup.ticks.rglob("*.zip"))))
    floor = time.perf_counter() - start
    _output("dealstream", "run", *CONFIG, setup.ticks, "--data", setup.scratch / "store")
    ours = time.perf_counter() - start - floor
    measured = f"{ours:.1f} s against {floor:.1f} s for {rows:,} quotes: {ours / floor:.1f}x"
    yield Result(name, measured, "within 8x", ours <= 8 * floor)


def last_hours_dispute(setup: Setup) -> Iterator[Result]:
    name = "A dispute about the last hour of the real week, with 1,000 accounts"
    if setup.ticks is None:
        yield Result(name, "not measured: it needs TICKS")
        return
    clients, store = setup.scratch / "clients.jsonl", setup.scratch / "store"
    clients.write_bytes(_output("streams.generated", *CONFIG, "--clients", 1_000, setup.ticks))
    _output("dealstream", "run", *CONFIG, setup.ticks, clients, "--data", store)
    slowest = max(claim.seconds for claim in dispute.measure(store))
    measured = f"{slowest:.1f} s for the slowest of five whole commands"
    yield Result(name, measured, f"under {dispute.TARGET_S} s", slowest < dispute.TARGET_S)


def _split_into_decimals(path: Path) -> int:
    with zipfile.ZipFile(path) as archive:
        lines = archive.read(archive.namelist()[0]).decode().splitlines()
    return len([tuple(map(Decimal, line.split(","))) for line in lines])


def _output(module: str, *words: object) -> bytes:
    return subprocess.run([sys.executable, "-m", module, *map(str, words)], check=True, capture_output=True).stdout
