"""Opens a deployment's history on its topics, or finds the one that is there."""

from collections.abc import Iterable
from contextlib import suppress
from typing import TYPE_CHECKING

from confluent_kafka import TopicCollection

from processors.checkpoint import read_head
from processors.dealer import Dealer
from processors.terms.epochs import RULES_VERSION, rules_of
from processors.terms.settings import Settings
from processors.terms.timeline import follow
from schemas.errors import BadInput, CheckFailed
from schemas.frames import Frame, Origins, Span
from schemas.inputs import Configure, Epoch
from schemas.journal import AnyInput, Batch, Deployment, Entry, Taken
from schemas.state import CheckpointPart
from streams.control.submit import send_operation
from streams.dealing.cursor import Cursor
from streams.files.own_clock import batch_of
from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.history import TopicHistory
from streams.kafka.outages import reported
from streams.kafka.outbox import Outbox
from streams.kafka.wire import Wire

if TYPE_CHECKING:
    from infra.store.store import Store

_OPENING = -1  # the source of the first two inputs of a live history


def found_deployment(cluster: Cluster) -> Deployment | None:
    """Raises BadInput if the topics no longer have a partition for each of its shards, and no more."""
    if (partitions := cluster.admin().partitions("journal")) is None:
        return None
    with TopicHistory(cluster) as history:
        deployment = history.deployment()
    if deployment is not None and deployment.shards != partitions:
        raise BadInput(f"{cluster.topic('journal')} has {partitions} partitions for {deployment.shards} shard(s)")
    return deployment


@reported()
def open_deployment(
    cluster: Cluster, shards: int | None, configure: Configure | None, store: "Store | None", id_prefix: str
) -> Deployment:
    """The deployment on the topics, else the store's carried on from its last input, else a new one.

    Raises BadInput, having journaled nothing, for another shard count, another store or a forbidden change.
    """
    found, stored = found_deployment(cluster), store.deployment() if store else None
    known = found or stored
    if known and shards not in (None, known.shards):
        raise BadInput(f"the deployment has {known.shards} shard(s), not {shards}; that cannot be changed")
    count = known.shards if known else shards or cluster.shards() or 1
    cluster.create_topics(count)
    if found and store and stored:
        _check_store(cluster, found, store, stored)
    if found and configure:
        Settings(_journaled_settings(cluster).state).configured(configure)
    if not found and store and stored:
        _carry_on(cluster, stored, store, configure)
    return known or Deployment(f"{id_prefix}-{_journal_id(cluster)}", count)


@reported()
def start_live(cluster: Cluster, deployment: Deployment, configure: Configure) -> None:
    """Journals the rules' version and the settings: ahead of all else in a new history, in their turn in an old one."""
    opening: list[AnyInput] = [Epoch(rules_version=RULES_VERSION), configure]
    broker_time = max(send_operation(cluster, each) for each in opening)
    with TopicHistory(cluster) as history:
        # Once a shard has dealt, it has a checkpoint. Until then it takes these once, however often they come.
        new = [shard for shard in range(deployment.shards) if not history.bounds("checkpoints", shard)[1]]
    _write(
        cluster,
        [
            _own_frame(deployment, shard, Entry(broker_time, record), offset)
            for shard in reversed(new)
            for offset, record in enumerate(opening)
        ],
    )


def start_playback(cluster: Cluster, deployment: Deployment) -> None:
    """An empty frame tells the services whose journal it is."""
    _write(cluster, [Frame(deployment, 0, [], Batch(), Origins(), Origins())])


def _own_frame(deployment: Deployment, shard: int, entry: Entry, offset: int) -> Frame:
    span = Span(_OPENING, offset, offset + 1)
    return Frame(deployment, shard, [span], batch_of([entry]), Origins(), Origins([_OPENING], [offset]))


def _write(cluster: Cluster, records: Iterable[Frame | CheckpointPart]) -> None:
    """Shard 0 tells whether a history is open, so callers put it last, and it goes only once the others are in."""
    outbox, wire = Outbox(cluster), Wire(cluster)
    for record in records:
        if record.shard == 0:
            outbox.flush()
        topic = "journal" if isinstance(record, Frame) else "checkpoints"
        outbox.send(topic, record.shard, wire.encode(topic, record))
    outbox.flush()


def _journal_id(cluster: Cluster) -> str:
    """Kafka's id of the topic: two sequencers that open a history at once agree on it, and no other history has it."""
    admin = cluster.admin()
    journal = TopicCollection([cluster.topic("journal")])
    (answer,) = admin.client.describe_topics(journal, request_timeout=REQUEST_SECONDS).values()
    return f"{answer.result().topic_id.get_least_significant_bits() % 2**64:016x}"


def _check_store(cluster: Cluster, found: Deployment, store: "Store", stored: Deployment) -> None:
    if stored != found:
        raise BadInput(
            f"the store at {store.place} belongs to deployment {stored.id}, and the topics {cluster.topic('*')} "
            f"to {found.id}: give the store that goes with them, or another --prefix"
        )
    with TopicHistory(cluster) as history:
        for shard in range(found.shards):
            position = store.last("journal_rows", "position", shard)
            last = history.last(Taken, "taken", shard)
            if last is not None and position >= last.first_position + len(last.batch):
                raise BadInput(
                    f"the run at {store.place} has gone on without the topics {cluster.topic('*')}: "
                    "continue it on new ones, with another --prefix and --append"
                )


def _journaled_settings(cluster: Cluster) -> Settings:
    """Those of shard 0's last checkpoint, with every change that the journal holds after it."""
    settings, offset = Settings(), 0
    with TopicHistory(cluster) as history:
        for parts in history.checkpoints(0):
            with suppress(CheckFailed):
                head = read_head(parts)
                settings, offset = Settings(head.settings, rules_of(head.rules_version)), Cursor(head.cursor).offset
                break
        first, end = history.bounds("journal", 0)
        for _, frame in history.read(Frame, "journal", 0, max(first, offset), end):
            for entry in frame.batch.entries:
                settings = follow(settings, entry)
    return settings


def _carry_on(cluster: Cluster, deployment: Deployment, store: "Store", configure: Configure | None) -> None:
    """Puts each shard's state on the new topics as a checkpoint, whose cursor is at their start."""
    parts: list[CheckpointPart] = []
    for shard in reversed(range(deployment.shards)):
        dealer = _stored_dealer(deployment, shard, store)
        if configure is not None:
            Settings(dealer.shard.desk.settings.state).configured(configure)
        parts += dealer.checkpoint({})
    _write(cluster, parts)


def _stored_dealer(deployment: Deployment, shard: int, store: "Store") -> Dealer:
    """Also stores the log of any inputs that were stored without theirs."""
    dealer = Dealer(deployment, shard)
    if checkpoints := store.checkpoints(shard):
        dealer, _ = Dealer.restore(store.read_checkpoint(shard, checkpoints[0].position))
    stored = store.heads(shard)
    for taken in store.read_journal(shard, dealer.position):
        output = dealer.take(taken.batch)
        differs = any(record.seq == stored.seq and record.hash != stored.log_hash for record in output.records)
        if differs or output.journal.hashes != taken.hashes:
            raise CheckFailed(f"shard {shard}: the store differs from its replay; `dealstream verify` says where")
        known = max(0, len(output.records) - (dealer.seq - stored.seq))
        store.write_log(output.messages[known:], output.records[known:])
        store.write_snapshots(output.snapshots)
    if stored.seq > dealer.seq:
        raise CheckFailed(f"shard {shard}: the stored log is ahead of the journal; `dealstream verify` says where")
    return dealer
