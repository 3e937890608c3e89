"""Real processes: Kafka, the services and the ClickHouse server all share this machine's cores. Wall-clock times."""

import subprocess
import time
from collections.abc import Iterator
from datetime import datetime

from benchmarks import latency
from benchmarks.books import STANDARD
from benchmarks.latency import Topics, percentiles_ms
from benchmarks.market import Market
from benchmarks.result import Result, Setup
from benchmarks.rig import PEERS, Rig, new_topics, peer, rig, send_quotes
from infra.local_clickhouse import local_clickhouse
from infra.local_kafka import local_kafka
from schemas.codec import schema_path
from schemas.inputs import Quote
from schemas.log import LogRecord
from streams.kafka.cluster import Cluster
from streams.kafka.history import TopicHistory
from tests.support.kafka import eventually
from tests.support.services import Process

QUOTES = 600_000
RATES = (125, 500, 1_000)  # instructions a second
TARGET_RATE = 500


def end_to_end(setup: Setup) -> Iterator[Result]:
    with local_kafka() as kafka, local_clickhouse() as clickhouse:
        peers = Cluster(kafka.bootstrap, "peers")
        faust, quix = _pass_through(setup, peers, "faust", 30_000), _pass_through(setup, peers, "quix", QUOTES)
        relay = _relay_latency(setup, peers)
        with rig(setup, kafka.bootstrap, clickhouse.url("one"), STANDARD, shards=1) as live:
            live.start("sink")
            dealer = live.start("dealer")
            one, sequencer_limit = _throughput(live)
            name = "End to end, quotes through Kafka and the standard book into ClickHouse"
            yield Result(f"{name}, against a Faust agent", _ratio(one, faust), "10x", one >= 10 * faust)
            yield Result("The same, against Quix Streams", _ratio(one, quix), "1x", one >= quix)
            yield Result("The sequencer's own cost in that run", f"{1e6 / sequencer_limit:.1f} µs of CPU a quote")
            yield from _latency(live, relay)
            yield _takeover(live, dealer)
        with rig(setup, kafka.bootstrap, clickhouse.url("two"), STANDARD, shards=2) as live:
            live.start("sink")
            for worker in [live.start("dealer"), live.start("dealer")]:
                worker.await_text("recovered from")
            yield Result("End to end with two shards and two workers, against one", _ratio(_throughput(live)[0], one))


def _ratio(ours: float, theirs: float) -> str:
    return f"{ours:,.0f} against {theirs:,.0f} quotes/s: {ours / theirs:.2f}x"


def _pass_through(setup: Setup, cluster: Cluster, engine: str, quotes: int) -> float:
    source, target = f"{engine}-in", f"{engine}-out"
    new_topics(cluster, source, target)
    send_quotes(cluster, source, Market(setup.ticks).frames(quotes))
    words = [engine, cluster.bootstrap, source, target, str(quotes), str(schema_path(Quote))]
    return quotes / float(subprocess.check_output([setup.peers, PEERS / "pass_through.py", *words], cwd=setup.scratch))


def _throughput(live: Rig) -> tuple[float, float]:
    """Quotes a second, from a waiting backlog until the store has all their results; and a second of sequencer CPU."""
    sequencer = live.start("sequencer")
    live.await_idle()
    sequencer.stop()
    time.sleep(1)
    before = live.published()
    send_quotes(live.cluster, live.cluster.topic("quotes"), live.market.frames(QUOTES))
    sequencer = live.start("sequencer")
    start, cpu_before = _logged_at(sequencer, "sequencing"), _cpu_seconds(sequencer)
    for shard in live.shards:
        eventually(lambda at=shard: live.store.heads(at).position >= before[at] + QUOTES, 300)
    with TopicHistory(live.cluster) as history:
        for shard in live.shards:
            seq = last.seq if (last := history.last(LogRecord, "log", shard)) else 0
            eventually(lambda at=shard, seq=seq: live.store.heads(at).seq >= seq)
    return QUOTES / (time.time() - start), QUOTES / (_cpu_seconds(sequencer) - cpu_before)


def _relay_latency(setup: Setup, cluster: Cluster) -> dict[int, dict[float, float]]:
    first, second, third = "relay-in", "relay-between", "relay-out"
    new_topics(cluster, first, second, third)
    with (
        peer(setup, "relay.py", cluster.bootstrap, first, second),
        peer(setup, "relay.py", cluster.bootstrap, second, third, "transactional"),
    ):
        market, topics = Market(setup.ticks), Topics(first, first, third)
        return {rate: percentiles_ms(cluster, topics, market, STANDARD.accounts, rate) for rate in RATES}


def _latency(live: Rig, relay: dict[int, dict[float, float]]) -> Iterator[Result]:
    topics = Topics(*map(live.cluster.topic, ("quotes", "instructions", "log")))
    shares = ", ".join(f"p{share}" for share in latency.PERCENTILES)
    for rate in RATES:
        checkpoints = len(live.store.checkpoints(0))
        ours = percentiles_ms(live.cluster, topics, live.market, STANDARD.accounts, rate)
        checkpoints = len(live.store.checkpoints(0)) - checkpoints
        name = f"Instruction to deal at {rate * latency.QUOTES_PER_INSTRUCTION:,} quotes and {rate:,} instructions/s"
        tables = [", ".join(f"{ms:.0f}" for ms in each.values()) for each in (ours, relay[rate])]
        ratio = ours[99] / relay[rate][99]
        measured = f"{shares} in ms: {tables[0]} with {checkpoints} checkpoints; relay {tables[1]}; p99 {ratio:.1f}x"
        yield Result(name, measured, *(("p99 within 1.5x", ratio <= 1.5) if rate == TARGET_RATE else ()))


def _takeover(live: Rig, dealer: Process) -> Result:
    dealer.kill()
    killed, position = time.time(), live.published()[0]
    successor = live.start("dealer")
    given = _logged_at(successor, "has come to this worker")
    _logged_at(successor, "recovered from")
    eventually(lambda: live.published()[0] > position)
    dealing = time.time()
    measured = f"{dealing - given:.1f} s, and {dealing - killed:.1f} s from the SIGKILL"
    return Result("A worker takes over the standard book", measured, "10 s", dealing - given <= 10)


def _logged_at(process: Process, text: str) -> float:
    process.await_text(text)
    line = next(line for line in process.lines() if text in line["message"])
    return datetime.fromisoformat(line["time"]).timestamp()


def _cpu_seconds(process: Process) -> float:
    with open(f"/proc/{process.pid}/stat") as file:
        user_ticks, system_ticks = file.read().rpartition(")")[2].split()[11:13]
    return (int(user_ticks) + int(system_ticks)) / 100
