"""Runs generated live traffic through Kafka into a ClickHouse server under seeded faults, and checks the result."""

import argparse
import shutil
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from statistics import median

from tests.chaos.faults import FAULTS
from tests.chaos.run import plan, run
from tests.chaos.stage import SESSION_SECONDS, own_stage


def main():
    parser = argparse.ArgumentParser("python -m tests.chaos", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="fixes the traffic and the order of the faults")
    parser.add_argument("--faults", type=int, default=len(FAULTS), help="by default, one of each kind")
    parser.add_argument("--brokers", type=int, default=1, choices=(1, 3), help="three have replication 3")
    parser.add_argument("--outage", type=float, default=20, help="seconds that ClickHouse stays away")
    parser.add_argument("--session-timeout", type=float, default=SESSION_SECONDS, help="of every service")
    names = {fault.__name__: fault for fault in FAULTS}
    parser.add_argument("--only", nargs="+", choices=names, default=names, metavar="FAULT", help="these kinds alone")
    args = parser.parse_args()
    folder, began = Path(tempfile.mkdtemp(prefix="dealstream-chaos-")), time.monotonic()
    print(f"the services' logs are in {folder}, and stay there if the run fails", flush=True)
    with own_stage(folder, args.seed, args.brokers, args.session_timeout) as stage:
        faults = plan(args.seed, args.faults, args.outage, [names[name] for name in args.only])
        problems, pauses = run(stage, faults, args.seed, partial(print, flush=True))
        _summarise(stage, pauses, time.monotonic() - began)
        print("\n".join(problems) or "no problem found", flush=True)
    if not problems:
        shutil.rmtree(folder)
    return bool(problems)


def _summarise(stage, pauses, seconds):
    print(f"\n{'fault':28} times  seconds until dealing: median, longest")
    for name, each in sorted(pauses.items()):
        print(f"{name:28} {len(each):5}  {median(each):5.1f} {max(each):5.1f}")
    traffic = stage.traffic
    print(
        f"{seconds:.0f} s; acknowledged {len(traffic.quotes)} quotes, {len(traffic.instructions)} instructions, "
        f"{len(traffic.deposits)} deposits and {len(traffic.garbage)} junk messages; "
        f"{sum(map(len, stage.watcher.logs))} log records"
    )
    for note, count in sorted(stage.notes.items()):
        print(f"{note}: {count}")


if __name__ == "__main__":
    sys.exit(main())
