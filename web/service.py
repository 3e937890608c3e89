"""The web service's process: it catches up with the shards, and then serves until it is told to stop."""

import asyncio
import logging
import resource
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial

import uvloop
from starlette.routing import Mount, Router

from schemas.journal import Deployment
from streams.kafka.cluster import Cluster
from streams.kafka.outages import patiently
from streams.runtime.service import Service
from web.api.rates import Rates
from web.api.routes import api_routes
from web.api.streams import MAX_STREAMS, Streams
from web.console.actions import Actions
from web.console.login import Login
from web.console.site import Site
from web.live.link import Link
from web.live.loading import OpenStore
from web.pages import static_routes
from web.server import Server, address_of, listen
from web.tokens import Keys

_MAX_CONNECTIONS = 2 * MAX_STREAMS
_WATCH_SECONDS = 0.05

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class WebOptions:
    host: str
    port: int
    requests_per_second: float
    answer_seconds: float
    open_store: OpenStore | None


def run_web(cluster: Cluster, deployment: Deployment, running: Service, keys: Keys, options: WebOptions) -> None:
    listen(options.host, options.port).close()  # a port that is taken is an error now, and not after a long load
    with suppress(ValueError, OSError):  # each connection is an open file, and the usual limit is 1,024
        resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    link = patiently(running, partial(Link, cluster, deployment, options.open_store, options.answer_seconds))
    uvloop.run(_run(link, running, keys, options))


async def _run(link: Link, running: Service, keys: Keys, options: WebOptions) -> None:
    """Whichever part ends first, with a failure or because it was told to, ends the others."""
    rates = Rates(options.requests_per_second)
    streams = Streams(link, keys, rates)
    with closing(Site(link.archive.open_store)) as site:
        console = Login(keys, [*Actions(link).routes(), *site.routes()])
        routes = [*api_routes(link, keys, rates, streams), *static_routes("web.terminal"), Mount("/console", console)]
        parts = (link.follower.run(), streams.spread_quotes(), _serve(Router(routes), link, running, options))
        done, _ = await asyncio.wait(map(asyncio.create_task, parts), return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()


async def _serve(app: Router, link: Link, running: Service, options: WebOptions) -> None:
    """It listens only once it can answer, so that a load balancer needs no other sign."""
    while not link.follower.replicas:
        if running.stopping.is_set():
            return
        await asyncio.sleep(_WATCH_SECONDS)
    with listen(options.host, options.port) as listener:
        log.info("listening", extra={"address": address_of(options.host, listener.getsockname()[1])})
        watching = asyncio.create_task(link.watch(running.set_ready))
        await Server(app, running.stopping, _MAX_CONNECTIONS).serve([listener])
        watching.cancel()
