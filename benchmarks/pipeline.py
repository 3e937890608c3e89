"""Real processes: Kafka, the services and the ClickHouse server all share this machine's cores. Wall-clock times."""

import os
import signal
import subprocess
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager
from datetime import datetime
from functools import partial
from itertools import islice
from unittest.mock import patch

from benchmarks import books
from benchmarks.books import STANDARD, Book
from benchmarks.latency import Topics, percentiles_ms
from benchmarks.market import Market
from benchmarks.result import Result, Setup
from benchmarks.rig import PEERS, SESSION_SECONDS, Rig, new_topics, peer, rig, send_quotes
from infra.local.clickhouse import LocalClickHouse, local_clickhouse
from infra.local.kafka import local_kafka
from schemas.codec import schema_path
from schemas.inputs import Clock, Quote, SetGroup
from schemas.log import LogRecord
from streams.control.submit import send_operation, submit
from streams.kafka.cluster import Cluster
from streams.kafka.history import TopicHistory
from tests.support.kafka import eventually
from tests.support.services import Process

QUOTES = 600_000
RATE = 500  # instructions a second
FAULT_RATE = 50
FAULT_SECONDS = 4
SMALL = STANDARD._replace(accounts=1_000)

Percentiles = dict[float, float]  # in ms


def end_to_end(setup: Setup, book: Book = STANDARD, quotes: int = QUOTES) -> Iterator[Result]:
    """Every row is of one book, which goes on dealing from one to the next."""
    with _servers() as (bootstrap, clickhouse):
        peers = Cluster(bootstrap, "peers")
        faust, quix = _pass_through(setup, peers, "faust", quotes // 30), _pass_through(setup, peers, "quix", quotes)
        yield Result("Bare pass-throughs", f"a Faust agent {faust:,.0f} quotes/s, and Quix Streams {quix:,.0f}")
        relay = _relay_latency(setup, peers)
        yield Result(f"The bare relay at {RATE} instructions/s", _percentiles_text(relay))
        with rig(setup, bootstrap, clickhouse, book, shards=1) as live:
            (dealer,), sequencer = live.start_all()
            for terms in ("", ", with margin_call_reset = 0"):
                if terms:
                    for group in books.settings().groups:
                        send_operation(live.cluster, SetGroup(group=group, keys={"margin_call_reset": "0"}))
                    submit(live.cluster, Clock(id="reset"), 300)
                    live.await_idle()
                yield _latency(live, book, relay, terms)
                rate, sequencer, costs = _throughput(live, sequencer, [dealer], quotes)
                title = f"Quotes through Kafka into ClickHouse{terms}, against Quix Streams"
                yield Result(title, f"{_ratio(rate, quix)}; {costs}", "1.5x", rate >= 1.5 * quix)
                if not terms:
                    dealer = yield from _failovers(live, book, dealer)


def other_shapes(setup: Setup) -> Iterator[Result]:
    """Throughput again, on a small book and on two shards."""
    with _servers() as (bootstrap, clickhouse):
        for name, book, shards in (("1,000 accounts", SMALL, 1), ("the standard book, on two shards", STANDARD, 2)):
            with rig(setup, bootstrap, clickhouse, book, shards) as live:
                dealers, sequencer = live.start_all()
                rate, _, costs = _throughput(live, sequencer, dealers, QUOTES)
                yield Result(f"Quotes through Kafka and {name} into ClickHouse", f"{rate:,.0f} quotes/s; {costs}")


@contextmanager
def _servers() -> Iterator[tuple[str, LocalClickHouse]]:
    # The local broker is set to start quickly; a production one runs with the optimising compiler.
    with (
        patch.dict(os.environ, _JAVA_OPTIONS="-XX:TieredStopAtLevel=4 -Xms512m"),
        local_kafka() as kafka,
        local_clickhouse() as clickhouse,
    ):
        yield kafka.bootstrap, clickhouse


def _ratio(ours: float, theirs: float) -> str:
    return f"{ours:,.0f} against {theirs:,.0f} quotes/s: {ours / theirs:.2f}x"


def _pass_through(setup: Setup, cluster: Cluster, engine: str, quotes: int) -> float:
    source, target = f"{engine}-in", f"{engine}-out"
    new_topics(cluster, source, target)
    send_quotes(cluster, source, Market(setup.ticks).frames(quotes))
    words = [engine, cluster.bootstrap, source, target, str(quotes), str(schema_path(Quote))]
    return quotes / float(subprocess.check_output([setup.peers, PEERS / "pass_through.py", *words], cwd=setup.scratch))


def _throughput(live: Rig, sequencer: Process, dealers: list[Process], quotes: int) -> tuple[float, Process, str]:
    """Quotes a second, from a waiting backlog until the store has all their results; the new sequencer; the costs."""
    live.await_idle()
    sequencer.stop()
    time.sleep(1)
    before = live.published()
    live.send_quotes(quotes)
    sequencer = live.start("sequencer")
    start = _logged_at(sequencer, "sequencing")
    cpu_before = {each: _cpu_seconds(each) for each in (sequencer, *dealers)}
    for shard in live.shards:
        eventually(lambda at=shard: live.store.heads(at).position >= before[at] + quotes, 300)
    with TopicHistory(live.cluster) as history:
        for shard in live.shards:
            seq = last.seq if (last := history.last(LogRecord, "log", shard)) else 0
            eventually(lambda at=shard, seq=seq: live.store.heads(at).seq >= seq)
    rate = quotes / (time.time() - start)
    costs = [f"{each.words[1]} {1e6 * (_cpu_seconds(each) - cpu) / quotes:.1f}" for each, cpu in cpu_before.items()]
    return rate, sequencer, f"µs of CPU a quote: {', '.join(costs)}"


def _relay_latency(setup: Setup, cluster: Cluster) -> Percentiles:
    first, second, third = map(cluster.topic, ("relay-in", "relay-between", "relay-out"))
    new_topics(cluster, first, second, third)
    with (
        peer(setup, "relay.py", cluster.bootstrap, first, second),
        peer(setup, "relay.py", cluster.bootstrap, second, third, "transactional"),
    ):
        market, topics = Market(setup.ticks), Topics(first, first, third)
        percentiles_ms(cluster, topics, market, STANDARD.accounts, RATE, seconds=7)  # for the broker's compiler
        return percentiles_ms(cluster, topics, market, STANDARD.accounts, RATE)


def _latency(live: Rig, book: Book, relay: Percentiles, terms: str) -> Result:
    began = live.published()[0]
    ours = percentiles_ms(live.cluster, _topics(live), live.market, book.accounts, RATE)
    with TopicHistory(live.cluster) as history:
        made = sum(parts[0].position > began for parts in islice(history.checkpoints(0), 2))
    p50, p99 = (ours[share] / relay[share] for share in (50, 99))
    checkpoints = ("no checkpoint", "a checkpoint", "several checkpoints")[made]
    measured = f"{_percentiles_text(ours)}, with {checkpoints}: p50 {p50:.1f}x and p99 {p99:.1f}x the relay's"
    return Result(f"Instruction to deal at {RATE}/s{terms}", measured, "2x", made > 0 and max(p50, p99) <= 2)


def _failovers(live: Rig, book: Book, owner: Process) -> Generator[Result, None, Process]:
    """The longest that an instruction waits for its deal, of those sent from the fault on. Returns the last owner."""
    dealers = [owner]

    def pause(title: str, fault: Callable[[], object], target_seconds: float) -> Result:
        waits = percentiles_ms(
            live.cluster, _topics(live), live.market, book.accounts, FAULT_RATE, FAULT_SECONDS, fault
        )
        return Result(title, f"{waits[100] / 1000:.2f} s", f"{target_seconds} s", waits[100] < 1000 * target_seconds)

    def replace() -> None:
        dealers[-1].signal(signal.SIGKILL)
        dealers.append(live.start("dealer"))

    yield pause("A cold start after SIGKILL, with no standby, straight after the backlog", replace, 10)
    for title, number, target_seconds in (
        (f"SIGKILL with a standby, and a session timeout of {SESSION_SECONDS} s", signal.SIGKILL, SESSION_SECONDS + 1),
        ("SIGTERM with a standby", signal.SIGTERM, 1),
    ):
        dealers.append(live.start("dealer"))
        dealers[-1].await_text("is followed here")
        yield pause(title, partial(dealers[-2].signal, number), target_seconds)
    percentiles_ms(live.cluster, _topics(live), live.market, book.accounts, RATE)
    yield pause(f"A cold start after SIGKILL, with no standby, after {RATE} instructions/s", replace, 10)
    return dealers[-1]


def _topics(live: Rig) -> Topics:
    return Topics(*map(live.cluster.topic, ("quotes", "instructions", "log")))


def _percentiles_text(percentiles: Percentiles) -> str:
    return ", ".join(f"p{share} {ms:,.1f}" for share, ms in percentiles.items()) + " ms"


def _logged_at(process: Process, text: str) -> float:
    process.await_text(text)
    line = next(line for line in process.lines() if text in line["message"])
    return datetime.fromisoformat(line["time"]).timestamp()


def _cpu_seconds(process: Process) -> float:
    with open(f"/proc/{process.pid}/stat") as file:
        user_ticks, system_ticks = file.read().rpartition(")")[2].split()[11:13]
    return (int(user_ticks) + int(system_ticks)) / 100
