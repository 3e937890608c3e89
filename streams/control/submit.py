"""Sends one operation to a live pipeline, and waits for what it logs."""

from collections.abc import Callable

from confluent_kafka import KafkaError, Message

from schemas.errors import BadInput
from schemas.inputs import Input, Operation
from schemas.limits import MAX_INPUT_BYTES, check_input
from schemas.log import LogRecord
from streams.control.answers import WAIT_SECONDS, Answers, Dealt
from streams.kafka.admin import REQUEST_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.history import TopicHistory
from streams.kafka.outages import reported
from streams.kafka.wire import Wire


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
def deal(
    cluster: Cluster, operation: Operation, seconds: float = WAIT_SECONDS, meanwhile: Callable[[], None] = lambda: None
) -> Dealt:
    """If it is not dealt in time, KafkaUnavailable is raised and it stays queued. `meanwhile` runs between looks."""
    with TopicHistory(cluster) as history:
        answers = Answers(history)
        answers.expect(operation)
        send_operation(cluster, operation)
        return answers.collect(seconds, meanwhile)[0]


def submit(
    cluster: Cluster, operation: Operation, seconds: float = WAIT_SECONDS, meanwhile: Callable[[], None] = lambda: None
) -> list[LogRecord]:
    """Of what `deal` finds, the records that name the operation's id as their cause; there may be none."""
    if operation.id is None:
        raise BadInput(f"the {operation.TYPE} needs an id")
    return [record for record in deal(cluster, operation, seconds, meanwhile).records if record.id == operation.id]
