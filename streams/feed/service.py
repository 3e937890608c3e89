"""The feed as a service: every provider's connection on one thread, until a signal."""

import asyncio
import logging
import time
from contextlib import closing

from streams.feed.config import FeedConfig
from streams.feed.connection import TICK_SECONDS, Connection
from streams.feed.failover import inlets
from streams.feed.publisher import Publisher
from streams.kafka.cluster import Cluster
from streams.kafka.outages import Stopped
from streams.runtime.interpreter import tune_garbage_collector
from streams.runtime.service import Service

_LOGOUT_SECONDS = 2

log = logging.getLogger(__name__)


def run_feed(cluster: Cluster, config: FeedConfig, running: Service) -> None:
    """It is ready while some provider is logged on and Kafka takes its quotes."""
    _await_topic(cluster, running)
    tune_garbage_collector()
    with closing(Publisher(cluster)) as publisher:
        asyncio.run(_feed(config, publisher, running))


def _await_topic(cluster: Cluster, running: Service) -> None:
    """The feed may not read the journal, so it asks only whether its own topic is there."""
    admin, told = cluster.admin(), False
    while admin.partitions("quotes") is None:
        if not told:
            log.warning("waiting for a sequencer with --config to open the topic %s", cluster.topic("quotes"))
            told = True
        if running.stopping.wait(0.5):
            raise Stopped


async def _feed(config: FeedConfig, publisher: Publisher, running: Service) -> None:
    """What is still running at its end is cancelled by `asyncio.run`."""
    connections = [Connection(inlet, publisher.send, running.stopping) for inlet in inlets(config, publisher.publish)]
    tasks = [asyncio.create_task(connection.run()) for connection in connections]
    while not running.stopping.is_set():
        done, _ = await asyncio.wait(tasks, timeout=TICK_SECONDS, return_when=asyncio.FIRST_COMPLETED)
        for task in done:
            task.result()
        running.set_ready(publisher.is_delivering() and any(each.is_logged_on for each in connections))
    deadline = time.monotonic() + _LOGOUT_SECONDS
    while any(each.is_logged_on for each in connections) and time.monotonic() < deadline:
        await asyncio.sleep(TICK_SECONDS)
