"""Times one account's statement, and each report, on a chDB store with 10 million log rows.

Dealing that many takes too long. So generated clients trade the generated Friday and Monday once, through the real
shards, and ClickHouse multiplies that run: each copy has shifted accounts, tickets and seqs, five copies share a
week, and the weeks go back in time, each with the run's quotes. The copies have no journal and no valid hashes,
so `verify` would refuse the store.

Each figure is the whole command, in a process that already has chDB running; a new process adds the start-up, which
is timed apart. A report has no filter and prints its default table, which ends at 1,000 rows. ClickHouse's caches
are emptied before each run.

    python -m benchmarks.backoffice [--rows N] [--runs N]
"""

import argparse
import io
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from backoffice.reports import REPORTS
from benchmarks.result import Result, Setup
from dealstream.main import main as dealstream
from infra.store.rows import RESULT_TABLES
from infra.store.store import Store, open_store
from schemas.fields import TICKETS_PER_ACCOUNT
from schemas.times import DAY_US
from streams.embedded import runner as embedded
from streams.generated.demo_folder import DemoFolder
from streams.generated.trading import FIRST_ACCOUNT

LOG_ROWS = 10_000_000
STATEMENT_TARGET_S = 1
REPORT_TARGET_S = 3

_CLIENTS = 1000
_COPIES_A_WEEK = 5
_CACHES = ("QUERY CONDITION CACHE", "MARK CACHE", "UNCOMPRESSED CACHE")


@dataclass(frozen=True, slots=True)
class Figures:
    log_rows: int
    quotes: int
    accounts: int
    start_up_s: float  # a new process that opens the store and selects a constant
    statement_s: float
    reports_s: dict[str, float]


def measure(log_rows: int = LOG_ROWS, runs: int = 3) -> Figures:
    """Builds the store in a temporary folder, and deletes it. Each time is the median of the runs."""
    with TemporaryDirectory(prefix="dealstream-benchmark-") as scratch:
        build(Path(scratch), log_rows)
        return time_commands(Path(scratch), runs)


def on_ten_million_rows(_: Setup) -> Iterator[Result]:
    figures = measure()
    slowest, seconds = max(figures.reports_s.items(), key=lambda report: report[1])
    for name, measured_s, target_s in (
        ("One account's statement", figures.statement_s, STATEMENT_TARGET_S),
        (f"The slowest report, {slowest}", seconds, REPORT_TARGET_S),
    ):
        measured = f"{measured_s:.2f} s, after a start-up of {figures.start_up_s:.2f} s"
        yield Result(
            f"{name}, on {figures.log_rows:,} log rows", measured, f"under {target_s} s", measured_s < target_s
        )


def build(folder: Path, log_rows: int) -> None:
    configure, playlist = DemoFolder(folder).generate(_CLIENTS)
    with open_store(folder, None, create=True) as store:
        embedded.play(configure, playlist.batches(), store, shards=2)
        _multiply(store, log_rows)


def time_commands(folder: Path, runs: int) -> Figures:
    start_up_s = median(_start_up_seconds(folder) for _ in range(runs))
    with open_store(folder, None) as store:

        def seconds(*words: str) -> float:
            return median(_seconds(store, [*words, "--data", str(folder)]) for _ in range(runs))

        return Figures(
            *(store.query(f"SELECT count() FROM {view}").rows[0][0] for view in ("log", "quotes", "accounts")),
            start_up_s=start_up_s,
            statement_s=seconds("statement", "--account", str(FIRST_ACCOUNT), "--month", "2024-03"),
            reports_s={name: seconds("report", name) for name in REPORTS},
        )


def _start_up_seconds(folder: Path) -> float:
    command = [sys.executable, "-m", "dealstream", "sql", "SELECT 1", "--data", str(folder)]
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def _seconds(store: Store, words: list[str]) -> float:
    for cache in _CACHES:
        store.fetch(f"SYSTEM DROP {cache}")
    with open(os.devnull, "w") as nowhere, redirect_stdout(nowhere), redirect_stderr(io.StringIO()) as errors:
        start = time.perf_counter()
        if dealstream(words):
            raise RuntimeError(errors.getvalue())
        return time.perf_counter() - start


def _multiply(store: Store, log_rows: int) -> None:
    dealt, inputs = store.fetch("SELECT count() FROM log_rows")[0][0], store.heads(0).position
    copies = -(-log_rows // dealt)
    steps = {"account": f"copy * {_CLIENTS}", "seq": f"copy * {dealt}", "position": f"week * {inputs}"}
    for table in ("log_rows", *RESULT_TABLES.values(), "rollover_snapshots", "risk_snapshots", "quote_rows"):
        print(f"multiplying {table}", file=sys.stderr)
        columns = [(name.decode(), kind.decode()) for name, kind, *_ in store.fetch(f"DESCRIBE TABLE {table}")]
        shifted = ", ".join(_shifted(name, kind, steps) for name, kind in columns)
        store.fetch(f"CREATE OR REPLACE TABLE original ENGINE = Memory AS SELECT * FROM {table}")
        for first in range(1, copies, _COPIES_A_WEEK):
            end = first + 1 if table == "quote_rows" else min(first + _COPIES_A_WEEK, copies)
            week = first // _COPIES_A_WEEK + 1
            store.fetch(f"""
                INSERT INTO {table} WITH {week} AS week
                SELECT {shifted} FROM original ARRAY JOIN range({first}, {end}) AS copy""")
    store.fetch("DROP TABLE original")


def _shifted(name: str, kind: str, steps: dict[str, str]) -> str:
    if name.endswith(("ticket", "tickets", "replaces")):
        step = f"copy * {_CLIENTS * TICKETS_PER_ACCOUNT}"
    else:
        step = f"week * {-7 * DAY_US}" if name.endswith("_us") else steps.get(name, "")
    if not step:
        return f"`{name}`"
    return f"arrayMap(each -> each + {step}, `{name}`)" if kind.startswith("Array") else f"`{name}` + {step}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=LOG_ROWS, help="log rows (default %(default)s)")
    parser.add_argument("--runs", type=int, default=3, help="of each command (default %(default)s)")
    args = parser.parse_args()
    figures = measure(args.rows, args.runs)
    print(f"{figures.log_rows:,} log rows, {figures.quotes:,} quotes, {figures.accounts:,} accounts")
    print(f"{'start-up':26}{figures.start_up_s:6.2f} s")
    print(f"{'statement':26}{figures.statement_s:6.2f} s  (target {STATEMENT_TARGET_S} s)")
    for name, seconds in figures.reports_s.items():
        print(f"report {name:19}{seconds:6.2f} s  (target {REPORT_TARGET_S} s)")


if __name__ == "__main__":
    main()
