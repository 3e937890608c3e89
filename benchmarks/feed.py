"""The price feed: generated FIX market data from a loopback socket, through `service feed`, into a real Kafka."""

import os
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from random import Random
from uuid import uuid4

from confluent_kafka import TopicPartition

from benchmarks.result import Result, Setup
from streams.kafka.cluster import Cluster, connect
from tests.support.fix import Script, accept_logon, listener
from tests.support.kafka import eventually, flags
from tests.support.services import Process

TARGET = 20_000
UPDATES = 200_000
NAMES = [f"S{number:02}/USD" for number in range(50)]
# The levels on each side, and whether the updates are incremental.
LOADS = {
    "refreshes of both best prices": (1, True),
    "refreshes of two entries, five levels a side": (5, True),
    "snapshots of the best prices": (1, False),
}


def updates_a_second(setup: Setup) -> Iterator[Result]:
    """By the CPU time of the whole process, its Kafka client's threads included. Every update becomes a quote."""
    with connect(os.environ.get("DEALSTREAM_TEST_KAFKA", "local"), f"feed-{uuid4().hex[:12]}") as cluster:
        cluster.create_topics(1)
        for name, (depth, incremental) in LOADS.items():
            rate = UPDATES / _cpu_seconds_to_feed(cluster, setup.scratch, depth, incremental)
            yield Result(f"FIX feed, {name}", f"{rate:,.0f} a second on one core", f"{TARGET:,}", rate >= TARGET)


def _cpu_seconds_to_feed(cluster: Cluster, folder: Path, depth: int, incremental: bool) -> float:
    with listener() as server, closing(cluster.consumer()) as consumer:

        def quotes() -> int:
            return consumer.get_watermark_offsets(TopicPartition(cluster.topic("quotes"), 0), timeout=30)[1]

        (config := folder / "feed.toml").write_text(_config(server.getsockname()[1], depth))
        script, wanted = Script(), quotes() + UPDATES
        feed = Process(["service", "feed", *flags(cluster), "--feed-config", config], folder / "feed.log")
        try:
            with accept_logon(server, script) as connection:
                stream = b"".join(script(*update) for update in _updates(depth, incremental))
                before = _cpu_seconds(feed.pid)
                connection.settimeout(None)
                connection.sendall(stream)
                eventually(lambda: quotes() == wanted)
                return _cpu_seconds(feed.pid) - before
        finally:
            feed.kill()


def _config(port: int, depth: int) -> str:
    symbols = "\n".join(f'"{name}" = {{ symbol = "{name.replace("/", "")}", lot = 100000 }}' for name in NAMES)
    return f"""max_lag_seconds = 3600
        [providers.lp]
        host = "127.0.0.1"
        port = {port}
        sender_comp_id = "US"
        target_comp_id = "lp"
        tls = false
        heartbeat_seconds = 3600
        depth = {depth}
        [providers.lp.symbols]
        {symbols}"""


def _updates(depth: int, incremental: bool) -> Iterator[tuple[str, str]]:
    """A snapshot of each symbol, and then changes of price and size on both sides of one at a time."""
    random = Random(1)

    def entry(market: int, side: int, level: int) -> str:
        points = 110_000 + 1000 * market + (10 * level + random.randint(1, 10)) * (1 if side else -1)
        price = f"{points // 100_000}.{points % 100_000:05}"
        return f"269={side}|278={side}-{level}|270={price}|271={random.randint(1, 20) * 250_000}"

    for number in range(UPDATES):
        market = number % len(NAMES)
        if incremental and number >= len(NAMES):
            entries = [f"279=1|{entry(market, side, random.randrange(depth))}|55={NAMES[market]}" for side in (0, 1)]
            yield "X", f"262={market + 1}|268=2|{'|'.join(entries)}"
        else:
            entries = [entry(market, side, level) for side in (0, 1) for level in range(depth)]
            yield "W", f"262={market + 1}|55={NAMES[market]}|268={len(entries)}|{'|'.join(entries)}"


def _cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")
