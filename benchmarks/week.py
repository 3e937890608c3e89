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
MAX_BYTES = 25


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


def bytes_a_quote(setup: Setup) -> Iterator[Result]:
    """Every file in the store's folder counts: checkpoints, indexes, and parts that a merge has left behind."""
    name = "The real week, stored, on one shard and on four"
    if setup.ticks is None:
        yield Result(name, "not measured: it needs TICKS")
        return
    each = []
    for shards in (1, 4):
        store = setup.scratch / f"store-{shards}"
        _output("dealstream", "run", *CONFIG, setup.ticks, "--data", store, "--shards", shards)
        size = sum(path.stat().st_size for path in store.rglob("*") if path.is_file())
        counted = _output("dealstream", "sql", "SELECT count() FROM quotes", "--format", "csv", "--data", store)
        each.append(size / int(counted.split()[-1]))
    yield Result(name, f"{each[0]:.1f} B and {each[1]:.1f} B a quote", f"under {MAX_BYTES} B", max(each) < MAX_BYTES)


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
