"""Failures that pass: a service waits them out, and begins again from what was committed."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from confluent_kafka import KafkaException

from infra.store.engine import StoreUnavailable
from streams.kafka.cluster import Cluster
from streams.kafka.errors import KafkaUnavailable, LoginRefused, RegistryUnavailable
from streams.runtime.service import Service

T = TypeVar("T")

OUTAGES = (KafkaException, KafkaUnavailable, RegistryUnavailable, StoreUnavailable)

_RETRY_SECONDS = 1
_REPEAT_SECONDS = 10

log = logging.getLogger(__name__)


class Stopped(Exception):
    """The service was told to stop while it waited."""


def patiently(running: Service, attempt: Callable[[], T], outages: tuple[type[Exception], ...] = OUTAGES) -> T:
    """Tries until there is no outage. The service is not ready meanwhile, and the caller says when it is again."""
    while True:
        try:
            return attempt()
        except outages as error:
            running.set_ready(False, str(error))
            log.warning("trying again: %s", error)
            if running.stopping.wait(_RETRY_SECONDS):
                raise Stopped from None


def await_kafka(cluster: Cluster, running: Service) -> None:
    """For a service's start. Only a refused login ends the wait: later, that too is an outage."""
    while True:
        try:
            cluster.admin()
            return
        except LoginRefused:
            raise
        except KafkaUnavailable as error:
            running.set_ready(False, str(error))
            log.warning("waiting for Kafka: %s", error)
            if running.stopping.wait(_RETRY_SECONDS):
                raise Stopped from None


@contextmanager
def reported() -> Iterator[None]:
    """For a command, which does not wait: a client library's failure becomes an error that a user can read."""
    try:
        yield
    except KafkaException as failure:
        raise KafkaUnavailable(f"Kafka says: {failure.args[0].str()}") from None
    except RegistryUnavailable as failure:
        raise KafkaUnavailable(str(failure)) from None


def quieten_clients() -> None:
    """While a broker is away, each Kafka client says so dozens of times a second. Once in a while is enough."""
    said: dict[tuple[str, int, str], float] = {}

    def is_news(record: logging.LogRecord) -> bool:
        if "Coordinator load in progress" in record.getMessage():  # every new broker says so, for a moment
            return False
        kind = record.name, record.lineno, record.getMessage().partition(" ")[0]
        if news := record.created - said.get(kind, 0) > _REPEAT_SECONDS:
            said[kind] = record.created
        return news

    logging.getLogger("librdkafka").addFilter(is_news)
