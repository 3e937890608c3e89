"""What a benchmark reports, and how work is timed."""

import tempfile
import time
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

from streams.runtime.interpreter import tune_garbage_collector


class Setup(NamedTuple):
    peers: Path  # the Python of the environment that holds the peers
    ticks: Path | None  # a folder of real ticks; without it the prices are generated
    scratch: Path


class Result(NamedTuple):
    name: str
    measured: str
    target: str = ""
    met: bool | None = None

    def row(self) -> str:
        return f"| {self.name} | {self.measured} | {self.target} | {({True: 'yes', False: 'no', None: ''})[self.met]} |"


def cpu_seconds(work: Callable[[], object]) -> float:
    """Of this process, so that a busy neighbour matters less."""
    start = time.process_time()
    work()
    return time.process_time() - start


def print_rows(benchmark: str, peers: Path, ticks: Path | None) -> None:
    """`benchmark` is MODULE.FUNCTION."""
    tune_garbage_collector()
    module, function = benchmark.split(".")
    with tempfile.TemporaryDirectory() as scratch:
        for result in getattr(import_module(f"benchmarks.{module}"), function)(Setup(peers, ticks, Path(scratch))):
            print(result.row(), flush=True)
