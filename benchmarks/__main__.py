"""Runs the benchmarks and prints their table in Markdown."""

import argparse
import os
import platform
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

from benchmarks.result import print_rows

ROWS = {
    "nautilus": "core.against_nautilus",
    "quiet": "core.quiet_quote",
    "standard": "core.standard_book",
    "instructions": "core.instructions",
    "crash": "core.crash",
    "account": "large_account.large_account",
    "memory": "core.memory",
    "pipeline": "pipeline.end_to_end",
    "shapes": "pipeline.other_shapes",
    "web": "web.beside_kafka",
    "feed": "feed.updates_a_second",
    "week": "week.into_chdb",
    "bytes": "week.bytes_a_quote",
    "growth": "growth.bytes_a_day",
    "spike": "spike.claims",
    "dispute": "week.last_hours_dispute",
    "backoffice": "backoffice.on_ten_million_rows",
}


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks", description=__doc__)
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(ROWS)}; all by default")
    parser.add_argument("--peers", type=Path, default=Path(".bench-venv/bin/python"), help="the peers' Python")
    parser.add_argument("--ticks", type=Path, help="a folder of real ticks; without it the prices are generated")
    args = parser.parse_args()
    if unknown := set(args.rows) - ROWS.keys():
        parser.error(f"no such row: {', '.join(sorted(unknown))}")
    prices = "real" if args.ticks else "generated"
    print(f"{os.cpu_count()} cores, {platform.machine()}, CPython {platform.python_version()}, {prices} prices\n")
    print("| Benchmark | Measured | Target | Met |\n|---|---|---|---|", flush=True)
    for row in args.rows or ROWS:
        # In a process of its own, so that no row pays for the heap and the threads that another has left.
        with ProcessPoolExecutor(1, get_context("spawn")) as process:
            process.submit(print_rows, ROWS[row], args.peers.absolute(), args.ticks).result()


main()
