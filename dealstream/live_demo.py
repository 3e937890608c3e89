"""`demo --live`: two generated hours are dealt at once, and then the same market goes on by the wall clock."""

import logging
import os
import secrets
import sys
import threading
import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from infra.store.reader import LivePipeline
from infra.store.store import open_store
from schemas.inputs import Configure
from schemas.journal import Entry
from schemas.times import HOUR_US, SECOND_US
from streams.control.live import LiveOptions, run_live, web_host
from streams.control.send import Sender
from streams.control.throwaway import throwaway_topics
from streams.embedded import runner as embedded
from streams.files.own_clock import batch_of
from streams.generated.demo_folder import DEALER_ABOVE_LOTS, ID_PREFIX, DemoFolder
from streams.generated.endless import VISITOR, endless_inputs
from streams.kafka.cluster import LOCAL, Cluster
from streams.kafka.outages import OUTAGES
from streams.kafka.security import secret
from streams.runtime.service import service
from web.server import address_of, listen
from web.tokens import SECRET_VARIABLE, Keys

CLIENTS = 60
HISTORY_US = 2 * HOUR_US

_TOKEN_SECONDS = 24 * 3600

log = logging.getLogger(__name__)


def run_live_demo(folder: DemoFolder, hosts: str, prefix: str, port: int) -> None:
    """The services take their settings from the environment, so the secret and the log level are put there."""
    host = web_host()
    with listen(host, port) as trial:
        port = trial.getsockname()[1]
    if not secret(SECRET_VARIABLE):
        os.environ[SECRET_VARIABLE] = secrets.token_urlsafe(32)
    os.environ.setdefault("DEALSTREAM_LOG_LEVEL", "WARNING")
    banner = _banner(Keys.from_environment(), address_of(host, port))
    folder.claim()
    print(f"generating two hours of a market and {CLIENTS} clients", file=sys.stderr)
    configure = folder.live_settings()
    coming = _deal_history(folder, configure)
    print("starting Kafka and the pipeline" if hosts == LOCAL else "starting the pipeline", file=sys.stderr)
    chosen = LiveOptions(folder.path, None, None, None, append=True, temporary=True, web_port=port)
    with service("demo") as running, throwaway_topics(hosts, prefix) as cluster:

        def on_ready() -> None:
            threading.Thread(target=_feed, args=(cluster, coming, running.stopping), daemon=True).start()
            print(banner, flush=True)

        run_live(cluster, configure, chosen, running, on_ready)
    with open_store(folder.path, None) as store:  # its topics are gone, so from now on it is a stored run
        store.mark_live(LivePipeline(cluster.bootstrap, cluster.prefix, ended=True))


def _deal_history(folder: DemoFolder, configure: Configure) -> Iterator[Entry]:
    """Gives the inputs that are still to come."""
    now_us = time.time_ns() // 1000
    inputs, past = endless_inputs(configure, now_us - HISTORY_US, CLIENTS, seed=1), []
    while (entry := next(inputs)).time < now_us:
        past.append(entry)
    with open_store(folder.path, None, create=True) as store:
        embedded.play(configure, [batch_of(past)], store, id_prefix=ID_PREFIX)
    return chain([entry], inputs)


def _feed(cluster: Cluster, coming: Iterator[Entry], stopping: threading.Event) -> None:
    while not stopping.is_set():
        try:
            sender = Sender(cluster)
            for entry in coming:
                if stopping.wait(max(0.0, entry.time / SECOND_US - time.time())):
                    return
                sender.send(replace(entry.input, time=None))
        except OUTAGES as error:
            log.warning("the generated feed tries again: %s", error)
            stopping.wait(1)


def _banner(keys: Keys, address: str) -> str:
    return f"""A broker is dealing live, on a generated market with {CLIENTS} generated clients. Ctrl-C stops it.

Trade as account {VISITOR}, in the terminal. An order of over {DEALER_ABOVE_LOTS} lots waits for the dealer.
  {address}#token={keys.issue(str(VISITOR), "trade", _TOKEN_SECONDS)}

Be the dealer, in the console.
  {address}console/login#token={keys.issue("demo-dealer", "desk", _TOKEN_SECONDS)}"""
