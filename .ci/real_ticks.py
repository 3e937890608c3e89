"""Checks on real market data, which the project does not carry: real_ticks.py FOLDER CLIENTS DAYS COMMAND

Every vendor's layout is read whole, and the first days of the OANDA week, traded by generated clients, give the same
verified log embedded and through Kafka. COMMAND is the `dealstream` that plays them, outside the checkout.
"""

import json
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC
from pathlib import Path

from infra.local.clickhouse import local_clickhouse
from schemas.times import time_text
from streams.files.playlist import Playlist

CONFIG = ("--config", Path("benchmarks/week.toml").absolute())
# The input, and its symbol, its first time in UTC and its number of quotes.
LAYOUTS = {
    "{}/fxcm/eurusd": ("EURUSD", "2014-05-02T05:00:00.611", 96_406),
    "{}/dukascopy/EURGBP_Ticks_08.04.2013-08.04.2013": ("EURGBP", "2013-04-08T00:00:00.078", 61_827),
    "{}/dukascopy/USA500.IDXUSD_Ticks_04.09.2023-04.09.2023.csv": ("USA500", "2023-09-03T22:00:05.962", 10_235),
    "{}/dukascopy/EURUSD": ("EURUSD", "2019-02-04T00:00:00.", 9_032),
    "EURUSD={}/other/histdata.csv": ("EURUSD", "2020-01-01T22:00:00.065", 9_500),
    "{}/other/truefx.csv": ("USDJPY", "2013-01-01T22:00:00.295", 1_000),
    "{}/other/EURUSD_2020.csv": ("EURUSD", "2020-01-01T22:01:12.821", 499),
    "{}/other/EURCHF_2015-01-15_excerpt.csv": ("EURCHF", "2015-01-15T09:30:18.097", 313),
}


def check_layouts(ticks):
    symbols = {symbol for symbol, _, _ in LAYOUTS.values()}
    for argument, (symbol, first_time, count) in LAYOUTS.items():
        batches = list(Playlist([argument.format(ticks)], UTC, symbols=symbols).batches())
        first = batches[0]
        found = first.symbols[0], time_text(first.times[0])[: len(first_time)], sum(map(len, batches))
        require(found == (symbol, first_time, count), f"{argument} reads as {found}")
        require(first.bids_e9[0] < first.asks_e9[0], f"{argument} has its bid and ask exchanged")
    print(f"{len(LAYOUTS)} layouts read as they should")


def first_days(week, days, folder):
    """A symbol has a folder, with a file for each day."""
    for symbol in filter(Path.is_dir, week.iterdir()):
        (folder / symbol.name).mkdir(parents=True)
        for day in sorted(symbol.iterdir())[:days]:
            shutil.copy(day, folder / symbol.name)
    return folder


def check_trading(ticks, client_count, command, scratch):
    clients, embedded, piped = (scratch / f"{name}.jsonl" for name in ("clients", "embedded", "kafka"))
    with clients.open("w") as file:
        timed(
            scratch, sys.executable, "-m", "streams.generated", *CONFIG, "--clients", client_count, ticks, stdout=file
        )
    with local_clickhouse() as server, ThreadPoolExecutor(2) as pool:
        folder, database = ("--data", scratch / "store"), ("--clickhouse", server.url())

        def play(log, store, *flags):
            timed(scratch, command, "run", *CONFIG, ticks, clients, "--shards", 2, "--log", log, *store, *flags)
            timed(scratch, command, "verify", *store)

        for run in [pool.submit(play, embedded, folder), pool.submit(play, piped, database, "--kafka", "local")]:
            run.result()
    log = by_shard(embedded)
    require(log == by_shard(piped), "the log through Kafka differs from the embedded one")
    kinds = Counter((record["type"], record.get("reason")) for record in map(json.loads, log))
    wanted = [("deal", reason) for reason in ("client", "pending", "sl", "tp", "stop_out")] + [("swap", None)]
    require(all(kinds[kind] for kind in wanted), f"the log lacks some kind of result: {kinds}")
    print(f"the same {len(log):,} records both ways:", {kind: kinds[kind] for kind in wanted})


def by_shard(path):
    return sorted(path.read_text().splitlines(), key=lambda line: json.loads(line)["shard"])


def timed(folder, *words, stdout=None):
    start = time.monotonic()
    subprocess.run(list(map(str, words)), cwd=folder, stdout=stdout, check=True, timeout=900)
    print(f"{Path(words[0]).name} {words[1]} took {time.monotonic() - start:.0f} s", flush=True)


def require(condition, failure):
    if not condition:
        sys.exit(failure)


if __name__ == "__main__":
    check_layouts(Path(sys.argv[1]))
    with tempfile.TemporaryDirectory() as scratch_folder:
        chosen = first_days(Path(sys.argv[1], "oanda"), int(sys.argv[3]), Path(scratch_folder, "ticks"))
        check_trading(chosen, int(sys.argv[2]), sys.argv[4], Path(scratch_folder))
