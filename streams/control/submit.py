"""Sends one operation to a live pipeline, and waits for what it logs."""

import time
from collections.abc import Callable

from confluent_kafka import KafkaError, Message

from processors.routing import shards_of
from schemas.errors import BadInput
from schemas.inputs import Input, Operation
from schemas.journal import Taken
from schemas.limits import MAX_INPUT_BYTES, check_input
from schemas.log import LogRecord
from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.ends import written_ends
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.history import TopicHistory
from streams.kafka.outages import reported
from streams.kafka.wire import Wire

_POLL_SECONDS = 0.05


def send_operation(cluster: Cluster, operation: Input) -> int:
    """Returns the broker's time for it, in microseconds, once it is acknowledged."""
    check_input(operation)
    value = Wire(cluster).encode("operations", operation)
    if len(value) > MAX_INPUT_BYTES:
        raise BadInput(f"the {operation.TYPE} takes {len(value)} bytes; the limit is {MAX_INPUT_BYTES}")
    reports: list[tuple[KafkaError | None, Message]] = []
    producer = cluster.producer(**{"delivery.timeout.ms": REQUEST_SECONDS * 1000, "log_level": 0})
    producer.produce(cluster.topic("operations"), value, partition=0, on_delivery=lambda *each: reports.append(each))
    producer.flush()
    ((error, message),) = reports
    if error is not None:
        raise KafkaUnavailable(f"Kafka did not acknowledge the {operation.TYPE}: {error.str()}")
    return message.timestamp()[1] * 1000


@reported()
def submit(
    cluster: Cluster, operation: Operation, seconds: float = 30, meanwhile: Callable[[], None] = lambda: None
) -> list[LogRecord]:
    """The records that name the operation's id as their cause; there may be none.

    It must have an id, by which it is found in the journal. If it is not dealt in time, KafkaUnavailable is raised
    and it stays in the queue. `meanwhile` is called between looks.
    """
    if operation.id is None:
        raise BadInput(f"the {operation.TYPE} needs an id")
    deadline = time.monotonic() + seconds

    def wait() -> None:
        if time.monotonic() > deadline:
            raise KafkaUnavailable(
                f"the {operation.TYPE} is queued in {cluster.topic('operations')} but was not dealt in {seconds:g} s: "
                "see `dealstream status`"
            )
        meanwhile()
        time.sleep(_POLL_SECONDS)

    cluster.admin().required_partitions("operations")
    with TopicHistory(cluster) as history:
        if (deployment := history.deployment()) is None:
            raise BadInput(f"the topics {cluster.topic('*')} hold no deployment: start it with `dealstream up`")
        starts = {
            shard: (history.bounds("taken", shard)[1], history.bounds("log", shard)[1])
            for shard in shards_of(deployment, operation)
        }
        send_operation(cluster, operation)
        return [record for shard in starts for record in _outcome(history, shard, operation, starts[shard], wait)]


def _outcome(
    history: TopicHistory, shard: int, operation: Operation, starts: tuple[int, int], wait: Callable[[], None]
) -> list[LogRecord]:
    position = _await_position(history, shard, operation, starts[0], wait)
    (end,) = written_ends(history.cluster.admin(), [(history.cluster.topic("log"), shard)])
    while history.bounds("log", shard)[1] < end:
        wait()
    records = (record for _, record in history.read(LogRecord, "log", shard, starts[1], end))
    return [record for record in records if (record.position, record.id) == (position, operation.id)]


def _await_position(
    history: TopicHistory, shard: int, operation: Operation, start: int, wait: Callable[[], None]
) -> int:
    while True:
        _, end = history.bounds("taken", shard)
        for _, taken in history.read(Taken, "taken", shard, start, end):
            for slot, entry in zip(taken.batch.slots, taken.batch.entries, strict=True):
                if isinstance(entry.input, type(operation)) and entry.input.id == operation.id:
                    return taken.first_position + slot
        start = max(start, end)
        wait()
