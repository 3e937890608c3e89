"""Copies everything to the store. With --data it holds the folder and serves it to the other commands."""

import argparse
import logging
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING

from dealstream import options
from dealstream.roles.start import await_deployment

if TYPE_CHECKING:
    from streams.kafka.cluster import Cluster
    from streams.runtime.service import Service

log = logging.getLogger(__name__)


def add_arguments(parser: options.Flags) -> None:
    """It needs only the flags that every role has."""


def run(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    from infra.store.folder_socket import serve_store
    from infra.store.reader import LivePipeline
    from infra.store.store import open_store
    from streams.kafka.outages import patiently
    from streams.sink.service import run_sink

    data, clickhouse = options.required_store_location(args)
    with (
        patiently(running, partial(open_store, data, clickhouse, create=True)) as store,
        nullcontext() if clickhouse else serve_store(store, data),
    ):
        if notice := store.age_notice():
            log.info("%s", notice)
        patiently(running, partial(store.bind, await_deployment(args, cluster, running)))
        if not args.supervised:
            patiently(running, partial(store.mark_live, LivePipeline(cluster.bootstrap, cluster.prefix)))
        patiently(running, partial(run_sink, cluster, store, running))
