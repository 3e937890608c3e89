"""Times `dealstream dispute open`, as a whole command, about the last hour of a stored run.

It works on a copy of the store. Each claim is about another deal of that hour, those that the server made first,
and writes its evidence page.

    python -m benchmarks.dispute DIR [--claims N]
"""

import argparse
import json
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory
from typing import NamedTuple

from infra.store.store import open_store
from schemas.times import HOUR_US, time_text

TARGET_S = 5


class Timing(NamedTuple):
    account: int
    verdict: str
    rule: str
    seconds: float


def measure(folder: Path, claims: int = 5) -> list[Timing]:
    with TemporaryDirectory(prefix="dealstream-benchmark-") as scratch:
        copy = Path(shutil.copytree(folder, Path(scratch, "store"), symlinks=True))
        return [_time_claim(copy, *deal) for deal in _deals_of_the_last_hour(copy, claims)]


def _deals_of_the_last_hour(folder: Path, count: int) -> list[tuple[int, int, int]]:
    with open_store(folder, None) as store:
        return store.fetch(f"""
            SELECT account, time_us, ticket FROM deal_rows WHERE time_us >= {store.heads(0).time - HOUR_US}
            ORDER BY reason = 'client', time_us, account LIMIT 1 BY account LIMIT {count}""")


def _time_claim(folder: Path, account: int, time_us: int, ticket: int) -> Timing:
    claim = ["--account", account, "--at", time_text(time_us), "--ticket", ticket, "--text", "A benchmark's claim"]
    words = ["dispute", "open", *claim, "--json", "--evidence", folder.parent / "claim.html", "--data", folder]
    start = time.perf_counter()
    done = subprocess.run([sys.executable, "-m", "dealstream", *map(str, words)], capture_output=True, text=True)
    seconds = time.perf_counter() - start
    if done.returncode:
        raise RuntimeError(done.stderr)
    answer = json.loads(done.stdout)
    return Timing(account, answer["verdict"], answer["rule"], seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", type=Path, metavar="DIR", help="an embedded store that no process has open")
    parser.add_argument("--claims", type=int, default=5, metavar="N", help="how many to time (default %(default)s)")
    args = parser.parse_args()
    timings = measure(args.folder, args.claims)
    if not timings:
        parser.error("nobody dealt in the last hour of that run")
    for each in timings:
        print(f"account {each.account}: {each.verdict} ({each.rule}) in {each.seconds:.2f} s")
    seconds = [each.seconds for each in timings]
    print(f"median {median(seconds):.2f} s, slowest {max(seconds):.2f} s  (target {TARGET_S} s)")


if __name__ == "__main__":
    main()
