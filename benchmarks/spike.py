"""Times two whole commands about a spike in a generated market, each on an embedded store of its own.

`dispute settle --yes` books the remedies of many accounts, ten minutes after the spike, at 20 quotes a second.
`dispute open`, with its evidence page, judges one account whose positions the spike closed by stop loss and stop-out.
"""

import json
import random
import resource
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from benchmarks.result import Result, Setup
from schemas.times import SECOND_US, time_text

SETTLE_TARGET_S, OPEN_TARGET_S = 60, 5

_START = 1_704_794_400 * SECOND_US
_SPIKE = _START + 300 * SECOND_US
_QUOTE_US = SECOND_US // 20
_BROKER = """
groups.g = { rulebook = "dealing-desk", currency = "USD", leverage = 100 }
symbols.EURUSD = { base = "EUR", quote = "USD", digits = 5, contract_size = 100000, commission = 3 }
"""


class Timing(NamedTuple):
    size: int  # accounts settled, or positions reinstated
    seconds: float
    cpu_seconds: float


def claims(setup: Setup) -> Iterator[Result]:
    for name, timing, unit, target in (
        ("dispute settle", settle(), "accounts", SETTLE_TARGET_S),
        ("dispute open", open_claim(), "positions", OPEN_TARGET_S),
    ):
        taken = f"{timing.seconds:.1f} s, with {timing.cpu_seconds:.1f} s of CPU"
        yield Result(f"`{name}`, {timing.size:,} {unit}", taken, f"under {target} s", timing.seconds < target)


def settle(accounts: int = 1000) -> Timing:
    with TemporaryDirectory(prefix="dealstream-benchmark-") as folder:
        _play(Path(folder), accounts, positions=3)
        output, *seconds = _timed(Path(folder), "dispute", "settle", "--symbol", "EURUSD", "--yes", "--format", "json")
    return Timing(sum(json.loads(line)["state"] == "settled" for line in output.splitlines()), *seconds)


def open_claim(positions: int = 2000) -> Timing:
    with TemporaryDirectory(prefix="dealstream-benchmark-") as folder:
        _play(Path(folder), 1, positions)
        claim = ("--account", "1", "--text", "A benchmark's claim", "--json", "--evidence", f"{folder}/claim.html")
        output, *seconds = _timed(Path(folder), "dispute", "open", *claim)
    standing = json.loads(output)["histories"][-1]
    if standing["real"][-1] == standing["true"][-1] or f"Positions: {positions};" not in standing["true"][-1]:
        raise RuntimeError(f"the claim does not reinstate the positions: {standing}")
    return Timing(positions, *seconds)


def _inputs(accounts: int, positions: int) -> Iterator[dict[str, Any]]:
    """Every account is long. The spike fires every second position's stop loss, and stops out the rest."""
    chance, bid = random.Random(1), 110_000
    for now in range(_START, _SPIKE + 600 * SECOND_US, _QUOTE_US):
        bid += chance.randint(-1, 1)
        shown, at = bid - 5_000 * (now == _SPIKE), {"time": time_text(now)}
        yield at | {"type": "quote", "symbol": "EURUSD", "bid": f"{shown}e-5", "ask": f"{shown + 10}e-5"}
        for account in range(1, accounts + 1) if now == _START else ():
            yield at | {"type": "open_account", "account": account, "group": "g"}
            yield at | {"type": "deposit", "account": account, "amount": 300 * positions}
            for number in range(positions):
                order = {"type": "open", "account": account, "id": str(number), "symbol": "EURUSD", "side": "buy"}
                yield at | order | {"volume": "0.1"} | ({"sl": "1.08"} if number % 2 else {})


def _play(folder: Path, accounts: int, positions: int) -> None:
    (folder / "broker.toml").write_text(_BROKER)
    (folder / "inputs.jsonl").write_text("".join(json.dumps(each) + "\n" for each in _inputs(accounts, positions)))
    _run(folder, "run", "--config", str(folder / "broker.toml"), str(folder / "inputs.jsonl"))


def _timed(folder: Path, *words: str) -> tuple[str, float, float]:
    start, cpu = time.perf_counter(), _cpu_seconds()
    output = _run(folder, *words, "--at", time_text(_SPIKE))
    return output, time.perf_counter() - start, _cpu_seconds() - cpu


def _cpu_seconds() -> float:
    used = resource.getrusage(resource.RUSAGE_CHILDREN)
    return used.ru_utime + used.ru_stime


def _run(folder: Path, *words: str) -> str:
    command = [sys.executable, "-m", "dealstream", *words, "--data", str(folder / "store")]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        raise RuntimeError(done.stderr)
    return done.stdout
