"""Real processes: Kafka, the services and the ClickHouse server all share this machine's cores. Wall-clock times."""

import os
import subprocess
import time
from collections.abc import Iterator
from datetime import datetime

from benchmarks import latency
from benchmarks.books import STANDARD, Book
from benchmarks.latency import Topics, percentiles_ms
from benchmarks.market import Market
from benchmarks.result import Result, Setup
from benchmarks.rig import PEERS, Rig, new_topics, peer, rig, send_quotes
from infra.local.clickhouse import local_clickhouse
from infra.local.kafka import local_kafka
from schemas.codec import schema_path
from schemas.inputs import Quote
from schemas.log import LogRecord
from streams.kafka.cluster import Cluster
from streams.kafka.history import TopicHistory
from tests.support.kafka import eventually
from tests.support.services import Process

QUOTES = 600_000
RATES = (125, 250, 500)  # instructions a second
TARGET_RATE = 500
SMALL = STANDARD._replace(accounts=1_000)

Percentiles = dict[int, dict[float, float]]  # in ms, by offered rate


def end_to_end(setup: Setup) -> Iterator[Result]:
    # The local broker is set to start quickly; a production one runs with the optimising compiler.
    os.environ["_JAVA_OPTIONS"] = "-XX:TieredStopAtLevel=4 -Xms512m"
    with local_kafka() as kafka, local_clickhouse() as clickhouse:
        peers = Cluster(kafka.bootstrap, "peers")
        faust, quix = _pass_through(setup, peers, "faust", 30_000), _pass_through(setup, peers, "quix", QUOTES)
        _relay_latency(setup, Cluster(kafka.bootstrap, "warm-up"))
        relay = _relay_latency(setup, peers)
        for rate in RATES:
            yield Result(f"The bare relay {_offered(rate)}", _percentiles_text(relay[rate]))
        for name, book in (("1,000 accounts", SMALL), ("the standard book", STANDARD)):
            with rig(setup, kafka.bootstrap, clickhouse, book, shards=1) as live:
                (dealer,), sequencer = live.start_all()
                yield from _latency(live, name, book, relay)
                one, sequencer_limit = _throughput(live, sequencer)
                title = f"End to end, quotes through Kafka and {name} into ClickHouse, against a Faust agent"
                yield Result(title, _ratio(one, faust), "10x", one >= 10 * faust)
                yield Result("The same, against Quix Streams", _ratio(one, quix), "1x", one >= quix)
                yield Result("The sequencer's own cost in that run", f"{1e6 / sequencer_limit:.1f} µs of CPU a quote")
                if book is STANDARD:
                    yield _takeover(live, dealer)
        with rig(setup, kafka.bootstrap, clickhouse, STANDARD, shards=2) as live:
            sequencer = live.start_all()[1]
            live.send_quotes(sum(map(latency.quotes_at, RATES)))  # so that it meets the same prices as one shard did
            two = _throughput(live, sequencer)[0]
            yield Result("End to end with two shards and two workers, against one", _ratio(two, one))


def _ratio(ours: float, theirs: float) -> str:
    return f"{ours:,.0f} against {theirs:,.0f} quotes/s: {ours / theirs:.2f}x"


def _pass_through(setup: Setup, cluster: Cluster, engine: str, quotes: int) -> float:
    source, target = f"{engine}-in", f"{engine}-out"
    new_topics(cluster, source, target)
    send_quotes(cluster, source, Market(setup.ticks).frames(quotes))
    words = [engine, cluster.bootstrap, source, target, str(quotes), str(schema_path(Quote))]
    return quotes / float(subprocess.check_output([setup.peers, PEERS / "pass_through.py", *words], cwd=setup.scratch))


def _throughput(live: Rig, sequencer: Process) -> tuple[float, float]:
    """Quotes a second, from a waiting backlog until the store has all their results; and a second of sequencer CPU."""
    live.await_idle()
    sequencer.stop()
    time.sleep(1)
    before = live.published()
    live.send_quotes(QUOTES)
    sequencer = live.start("sequencer")
    start, cpu_before = _logged_at(sequencer, "sequencing"), _cpu_seconds(sequencer)
    for shard in live.shards:
        eventually(lambda at=shard: live.store.heads(at).position >= before[at] + QUOTES, 300)
    with TopicHistory(live.cluster) as history:
        for shard in live.shards:
            seq = last.seq if (last := history.last(LogRecord, "log", shard)) else 0
            eventually(lambda at=shard, seq=seq: live.store.heads(at).seq >= seq)
    return QUOTES / (time.time() - start), QUOTES / (_cpu_seconds(sequencer) - cpu_before)


def _relay_latency(setup: Setup, cluster: Cluster) -> Percentiles:
    first, second, third = map(cluster.topic, ("relay-in", "relay-between", "relay-out"))
    new_topics(cluster, first, second, third)
    with (
        peer(setup, "relay.py", cluster.bootstrap, first, second),
        peer(setup, "relay.py", cluster.bootstrap, second, third, "transactional"),
    ):
        market, topics = Market(setup.ticks), Topics(first, first, third)
        return {rate: percentiles_ms(cluster, topics, market, STANDARD.accounts, rate) for rate in RATES}


def _latency(live: Rig, name: str, book: Book, relay: Percentiles) -> Iterator[Result]:
    topics = Topics(*map(live.cluster.topic, ("quotes", "instructions", "log")))
    for rate in RATES:
        checkpoints = len(live.store.checkpoints(0))
        ours = percentiles_ms(live.cluster, topics, live.market, book.accounts, rate)
        checkpoints = len(live.store.checkpoints(0)) - checkpoints
        ratio = ours[99] / relay[rate][99]
        measured = f"{_percentiles_text(ours)}, with {checkpoints} checkpoints; p99 is {ratio:.1f}x the relay's"
        target = ("p99 within 1.5x", ratio <= 1.5) if rate == TARGET_RATE else ()
        yield Result(f"Instruction to deal on {name} {_offered(rate)}", measured, *target)


def _offered(rate: int) -> str:
    return f"at {rate * latency.QUOTES_PER_INSTRUCTION:,} quotes and {rate:,} instructions/s"


def _percentiles_text(percentiles: dict[float, float]) -> str:
    return ", ".join(f"p{share} {ms:,.0f}" for share, ms in percentiles.items()) + " ms"


def _takeover(live: Rig, dealer: Process) -> Result:
    dealer.kill()
    killed, position = time.time(), live.published()[0]
    successor = live.start("dealer")
    given = _logged_at(successor, "has come to this worker")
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
