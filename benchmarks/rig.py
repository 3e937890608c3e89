"""A live pipeline of real processes on loopback, holding a book, and the peers' topics beside it."""

import subprocess
import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import chain, count
from pathlib import Path

from confluent_kafka.admin import NewTopic

from benchmarks import books
from benchmarks.books import Book
from benchmarks.market import Market
from benchmarks.result import Setup
from infra.local.clickhouse import LocalClickHouse
from infra.store.store import Store, open_store
from schemas.journal import Batch, Taken
from streams.control.deployment import open_deployment, start_live
from streams.dealing.roster import read_roll
from streams.embedded import runner as embedded
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.history import TopicHistory
from streams.sequencer.plain_quotes import plain_quote_messages
from tests.support.kafka import eventually
from tests.support.services import Process

PEERS = Path(__file__).parent / "peers"
SESSION_SECONDS = 1.5


class Rig:
    """The book is dealt into the store by the embedded runner, and the pipeline carries on from there."""

    def __init__(self, setup: Setup, cluster: Cluster, url: str, store: Store, stack: ExitStack) -> None:
        self.cluster, self.store = cluster, store
        self.market = Market(setup.ticks, start=time.time_ns() // 1000)
        self._setup, self._url, self._stack, self._started = setup, url, stack, count()

    def load(self, book: Book, shards: int) -> None:
        configure = books.settings()
        batches = chain([self.market.quotes(len(self.market.symbols))], books.building(book, self.market))
        embedded.play(configure, batches, self.store, shards)
        start_live(self.cluster, open_deployment(self.cluster, shards, configure, self.store, "live"), configure)
        self.shards = range(shards)

    def start(self, role: str) -> Process:
        words = ["service", role, "--kafka", self.cluster.bootstrap, "--prefix", self.cluster.prefix]
        words += ["--clickhouse", self._url, "--checkpoint-seconds", "15"]  # so that every timed stretch has one
        words += ["--session-timeout", str(SESSION_SECONDS)] if role == "dealer" else []
        process = Process(words, self._setup.scratch / f"{self.cluster.prefix}-{role}-{next(self._started)}.log")
        self._stack.callback(process.kill)
        return process

    def start_all(self) -> tuple[list[Process], Process]:
        """A worker for each shard, and the sequencer."""
        self.start("sink")
        workers = [self.start("dealer") for _ in self.shards]
        admin = self.cluster.admin()

        def shared_out() -> bool:
            with suppress(KafkaUnavailable):  # a new broker has no group coordinator at first
                return len(set(read_roll(self.cluster, admin, len(workers)).owners.values())) == len(workers)
            return False

        eventually(shared_out, 300)
        sequencer = self.start("sequencer")
        self.await_idle()
        return workers, sequencer

    def send_quotes(self, count: int) -> None:
        send_quotes(self.cluster, self.cluster.topic("quotes"), self.market.frames(count))

    def published(self) -> list[int]:
        """Each shard's last position that a read_committed consumer can see."""
        with TopicHistory(self.cluster) as history:
            lasts = [history.last(Taken, "taken", shard) for shard in self.shards]
        return [last.first_position + len(last.batch) - 1 if last else 0 for last in lasts]

    def await_idle(self) -> None:
        """Until every shard has dealt all but a few clock ticks, and the store has caught up."""

        def settled() -> list[int]:
            before = self.published()
            time.sleep(1.5)
            after = self.published()
            return after if all(0 < now - then < 10 for then, now in zip(before, after, strict=True)) else []

        positions = eventually(settled, 300)
        eventually(lambda: all(self.store.heads(shard).position >= positions[shard] for shard in self.shards))


@contextmanager
def rig(setup: Setup, bootstrap: str, clickhouse: LocalClickHouse, book: Book, shards: int) -> Iterator[Rig]:
    name = f"book{book.accounts}x{shards}"
    url = clickhouse.url(name)
    with open_store(None, url, create=True) as store, ExitStack() as stack:
        made = Rig(setup, Cluster(bootstrap, name), url, store, stack)
        made.load(book, shards)
        yield made


def send_quotes(cluster: Cluster, topic: str, frames: Iterable[Batch]) -> None:
    producer = cluster.producer(**{"linger.ms": 20, "compression.type": "none"})  # Faust reads no lz4 as installed
    for frame in frames:
        for message in plain_quote_messages(frame):
            producer.produce(topic, message)
        while len(producer) > 50_000:
            producer.poll(0.01)
    if producer.flush(60):
        raise RuntimeError("Kafka did not take the quotes")


def new_topics(cluster: Cluster, *names: str) -> None:
    admin = cluster.admin().client
    for created in admin.create_topics([NewTopic(name, 1, 1) for name in names]).values():
        created.result()


@contextmanager
def peer(setup: Setup, script: str, *words: str) -> Iterator[None]:
    with subprocess.Popen([setup.peers, PEERS / script, *words]) as process:
        try:
            yield
        finally:
            process.kill()
