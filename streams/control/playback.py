"""Plays inputs on their own clock through the real topology, giving each shard the embedded runner's log."""

from collections.abc import Callable, Iterable
from contextlib import closing, nullcontext
from heapq import merge
from operator import attrgetter
from pathlib import Path

from confluent_kafka import TopicPartition

from infra.store.store import Store, open_store
from processors.routing import shards_of
from schemas.codec import fast_encode
from schemas.errors import BadInput
from schemas.inputs import Configure, Quote
from schemas.journal import Batch, Deployment, Taken
from schemas.limits import MAX_INPUT_BYTES
from schemas.log import LogRecord
from streams.control.deployment import found_deployment, open_deployment, start_playback
from streams.control.supervisor import Crew, Supervisor, default_workers
from streams.files.own_clock import framed, until_unreadable
from streams.kafka.cluster import Cluster
from streams.kafka.ends import has_read, topic_ends
from streams.kafka.history import TopicHistory
from streams.kafka.membership import note_error
from streams.kafka.outages import reported
from streams.kafka.outbox import Outbox
from streams.kafka.partition_reader import expected_record
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.wire import Wire
from streams.sequencer.merge import PLAYBACK_KEY
from streams.sequencer.plain_quotes import plain_quote_messages
from streams.sequencer.service import GROUP as SEQUENCER
from streams.sink import service as sink

OnLog = Callable[[list[LogRecord]], None]

_WATCH_SECONDS = 0.2


@reported()
def play(
    cluster: Cluster,
    configure: Configure,
    batches: Iterable[Batch],
    shards: int | None = None,
    data: Path | None = None,
    clickhouse: str | None = None,
    on_log: OnLog | None = None,
    append: bool = False,
    id_prefix: str = "run",
) -> None:
    """Returns once all is dealt and stored. `on_log` gets each shard's records in order, the shards interleaved.

    Topics or a store that hold a run are refused unless `append` continues it. The caller must not hold `data` open.
    If `batches` raises BadInput, what came before it stays as a whole run.
    """
    with open_store(data, clickhouse, create=True) if data or clickhouse else nullcontext() as store:
        _refuse_earlier_run(cluster, store, append)
        deployment = open_deployment(cluster, shards, configure, store, id_prefix)
    start_playback(cluster, deployment)
    unreadable: list[BadInput] = []
    workers = default_workers(deployment.shards)
    with (
        closing(_LogTail(cluster, deployment, on_log)) as tail,
        TopicHistory(cluster) as history,
        Supervisor(cluster, Crew(workers), data, clickhouse, playback=True) as services,
    ):
        player = _Player(cluster, deployment, history)
        for batch in framed(configure, until_unreadable(batches, unreadable)):
            player.send(batch)
            services.tend()
            tail.read(0)
        player.flush()
        while not player.all_dealt():
            services.tend()
            tail.read(_WATCH_SECONDS)
        services.await_reading(SEQUENCER, INPUT_TOPICS, patience=lambda: True)
        services.stop("sequencer")
        services.stop("dealer")
        tail.finish(history)
        services.await_reading(sink.GROUP, list(sink.KINDS), patience=lambda: True)
        services.stop("sink")
    if any(player.positions) and (data or clickhouse):
        with open_store(data, clickhouse) as store:
            store.finish()
    if unreadable:
        raise BadInput(f"{unreadable[0]}\nwhat came before this was played")


def _refuse_earlier_run(cluster: Cluster, store: Store | None, append: bool) -> None:
    if store and store.deployment() and not append:
        raise BadInput(f"the store at {store.place} already holds a run: continue it with --append, or use another")
    if store and store.live_pipeline():
        raise BadInput(f"the store at {store.place} belongs to a live pipeline: send inputs there, with `send`")
    topics, admin = cluster.topic("*"), cluster.admin()
    if not (inputs := [name for name in INPUT_TOPICS if admin.partitions(name)]) and cluster.shards() is None:
        return
    if found_deployment(cluster) and not append:
        raise BadInput(f"the topics {topics} already hold a run: continue it with --append, or use another --prefix")
    if admin.describe_groups([group := cluster.topic(SEQUENCER)])[group].result().members:
        raise BadInput(f"a sequencer is running on the topics {topics}: stop it, or send inputs there with `send`")
    for name in inputs:
        if not has_read(admin, SEQUENCER, name, topic_ends(cluster, admin, name)):
            raise BadInput(f"{cluster.topic(name)} holds inputs that were never dealt: use another --prefix")


class _Player:
    """Numbers the inputs, sends them, and counts the position that each shard must reach."""

    def __init__(self, cluster: Cluster, deployment: Deployment, history: TopicHistory) -> None:
        self._deployment, self._history, self._wire = deployment, history, Wire(cluster)
        self._outbox = Outbox(cluster, linger_ms=20)
        admin = cluster.admin()
        self._ordinal = sum(sum(topic_ends(cluster, admin, name)) for name in INPUT_TOPICS)
        self._dead_letters = history.bounds("dead-letters", 0)[1]
        self.positions = [self._published(shard) for shard in range(deployment.shards)]

    def send(self, batch: Batch) -> None:
        quotes = plain_quote_messages(batch)
        for start, end, entry in batch.runs():
            self._send(Quote.TOPIC, batch.times[start:end], quotes[start:end])
            if entry is not None:
                if len(message := fast_encode(entry.input)) > MAX_INPUT_BYTES:
                    raise BadInput(f"a {entry.input.TYPE} takes {len(message)} bytes; the limit is {MAX_INPUT_BYTES}")
                self._send(entry.input.TOPIC, [entry.time], [message])
                for shard in shards_of(self._deployment, entry.input):
                    self.positions[shard] += 1
        self.positions = [position + len(quotes) for position in self.positions]

    def flush(self) -> None:
        self._outbox.flush()

    def all_dealt(self) -> bool:
        if self._history.bounds("dead-letters", 0)[1] > self._dead_letters:
            raise BadInput("the sequencer refused an input: `dealstream dead-letters` says why")
        return all(self._published(shard) >= position for shard, position in enumerate(self.positions) if position)

    def _send(self, topic: str, times: list[int], messages: list[bytes]) -> None:
        send, reframe, key = self._outbox.send, self._wire.reframe, PLAYBACK_KEY.pack
        for ordinal, (moment, message) in enumerate(zip(times, messages, strict=True), self._ordinal):
            send(topic, 0, reframe(topic, message), key(ordinal, moment))
        self._ordinal += len(messages)

    def _published(self, shard: int) -> int:
        last = self._history.last(Taken, "taken", shard)
        return last.first_position + len(last.batch) - 1 if last else self._checkpointed(shard)

    def _checkpointed(self, shard: int) -> int:
        return next((parts[0].position for parts in self._history.checkpoints(shard)), 0)


class _LogTail:
    """Hands on the records that are logged from now on."""

    def __init__(self, cluster: Cluster, deployment: Deployment, on_log: OnLog | None) -> None:
        self._on_log, self._wire = on_log, Wire(cluster)
        self._consumer = cluster.consumer("reader", **{"fetch.wait.max.ms": 100})
        with TopicHistory(cluster) as history:
            self._seqs = [_last_seq(history, shard) for shard in range(deployment.shards)]
        if on_log is not None:
            ends = topic_ends(cluster, cluster.admin(), "log")
            self._consumer.assign([TopicPartition(cluster.topic("log"), *each) for each in enumerate(ends)])

    def read(self, seconds: float) -> None:
        while messages := self._consumer.consume(5000, seconds):
            logs: list[list[LogRecord]] = [[] for _ in self._seqs]
            for message in messages:
                note_error(message)
                if not message.error() and (record := expected_record(self._wire, LogRecord, message)):
                    logs[record.shard].append(record)
                    self._seqs[record.shard] = record.seq
            if self._on_log and any(logs):
                self._on_log(list(merge(*logs, key=attrgetter("time"))))
            seconds = 0

    def finish(self, history: TopicHistory) -> None:
        for shard in range(len(self._seqs) if self._on_log else 0):
            last = _last_seq(history, shard)
            while self._seqs[shard] < last:
                self.read(_WATCH_SECONDS)

    def close(self) -> None:
        self._consumer.close()


def _last_seq(history: TopicHistory, shard: int) -> int:
    last = history.last(LogRecord, "log", shard)
    return last.seq if last else 0
