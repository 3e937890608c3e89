"""The whole pipeline, live, on one machine."""

import logging
import math
import os
import socket
import time
from collections.abc import Callable
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from pathlib import Path
from uuid import uuid4

from infra.store.engine import StoreUnavailable
from infra.store.reader import LivePipeline
from infra.store.store import Store, open_store
from schemas.errors import BadInput
from schemas.inputs import Clock, Configure
from schemas.journal import Deployment
from streams.control.deployment import found_deployment, open_deployment, start_live
from streams.control.submit import submit
from streams.control.supervisor import Crew, Supervisor, default_workers
from streams.kafka.cluster import Cluster
from streams.kafka.outages import OUTAGES, Stopped
from streams.runtime.service import Service
from streams.sink import service as sink

_DRAIN_SECONDS = 10
_WEB_SECONDS = 60
_WATCH_SECONDS = 0.2

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class LiveOptions:
    data: Path | None
    clickhouse: str | None
    shards: int | None
    workers: int | None
    append: bool  # the store's run may be continued on new topics
    temporary: bool  # the broker's data is thrown away at the end
    web_port: int | None = None
    standbys: int = 0


def run_live(
    cluster: Cluster, configure: Configure, options: LiveOptions, running: Service, on_ready: Callable[[], None]
) -> None:
    """Calls `on_ready` once every shard has dealt the settings, and returns after `running.stopping` is set."""
    data, clickhouse = options.data, options.clickhouse
    if options.workers is not None and options.workers < 1:
        raise BadInput("--workers must be at least 1")
    if running.stopping.is_set():
        return
    deployment = _open(cluster, configure, options)
    crew = Crew(options.workers or default_workers(deployment.shards), options.standbys, options.web_port)
    with Supervisor(cluster, crew, data, clickhouse, health_port=running.port and running.port + 1) as services:

        def watch() -> None:
            services.tend()
            if running.stopping.is_set():
                raise Stopped

        dealing = False
        with suppress(Stopped):
            submit(cluster, Clock(id=f"up-{uuid4().hex}"), math.inf, meanwhile=watch)
            dealing = True
            services.await_reading(sink.GROUP, ["taken"], _for_seconds(_DRAIN_SECONDS))
            web_patience = _for_seconds(_WEB_SECONDS)
            while options.web_port and not _is_listening(options.web_port) and web_patience():
                watch()
                running.stopping.wait(_WATCH_SECONDS)
            running.set_ready(True)
            on_ready()
            while True:
                watch()
                running.stopping.wait(_WATCH_SECONDS)
        stored_all = _wind_down(services, _DRAIN_SECONDS if dealing else 0)
    if options.temporary and stored_all and clickhouse:
        with open_store(data, clickhouse) as store:
            store.mark_live(LivePipeline(cluster.bootstrap, cluster.prefix, ended=True))


def _open(cluster: Cluster, configure: Configure, options: LiveOptions) -> Deployment:
    """A deployment that is already on the topics deals without its store, if that is away."""
    data, clickhouse, continues = options.data, options.clickhouse, found_deployment(cluster) is not None
    deployment = None
    try:
        with open_store(data, clickhouse, create=True) if data or clickhouse else nullcontext() as store:
            if store and not options.append and not continues:
                _refuse_fork(store, cluster)
            deployment = open_deployment(cluster, options.shards, configure, store, "live")
            start_live(cluster, deployment, configure)
            if store:
                store.bind(deployment)
                store.mark_live(LivePipeline(cluster.bootstrap, cluster.prefix))
    except StoreUnavailable as error:
        if not continues:
            raise
        log.warning("dealing goes on without the store, and the sink waits for it: %s", error)
    if deployment is None:
        deployment = open_deployment(cluster, options.shards, configure, None, "live")
        start_live(cluster, deployment, configure)
    return deployment


def web_host() -> str:
    return os.environ.get("DEALSTREAM_WEB_HOST") or "127.0.0.1"


def _is_listening(port: int) -> bool:
    with suppress(OSError), socket.create_connection((web_host(), port), timeout=1):
        return True
    return False


def _refuse_fork(store: Store, cluster: Cluster) -> None:
    pipeline = store.live_pipeline()
    if store.deployment() is None or (pipeline and pipeline.ended):
        return
    if pipeline is None:
        raise BadInput(f"the store at {store.place} holds a played run: go live from it with --append, or use another")
    raise BadInput(
        f"the store at {store.place} is fed by the topics {pipeline.prefix}.* at {pipeline.bootstrap}, and "
        f"{cluster.topic('*')} here hold nothing. Give those; or, only if they are lost for good, add --append"
    )


def _wind_down(services: Supervisor, seconds: float) -> bool:
    """Upstream first, each step letting the next catch up. True if all that was dealt is in the store."""
    services.stop("web")
    whole = services.stop("sequencer")
    whole &= _drained(services, "dealer", ["journal"], seconds)
    whole &= services.stop("dealer")
    whole &= _drained(services, sink.GROUP, list(sink.KINDS), seconds)
    return services.stop("sink") and whole


def _drained(services: Supervisor, role: str, topics: list[str], seconds: float) -> bool:
    with suppress(*OUTAGES):
        if services.await_reading(role, topics, _for_seconds(seconds)):
            return True
    log.warning("the %s had not caught up; it goes on from there at the next start", role)
    return False


def _for_seconds(seconds: float) -> Callable[[], bool]:
    deadline = time.monotonic() + seconds
    return lambda: time.monotonic() < deadline
