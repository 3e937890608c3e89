"""Serves the API, the terminal and the console. It needs DEALSTREAM_JWKS_URL or DEALSTREAM_JWT_SECRET, and takes
history from the store if it is given one. Any number can run."""

import argparse
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING

from dealstream import options
from dealstream.ports import WEB_PORT, port_number
from dealstream.roles.start import await_deployment

if TYPE_CHECKING:
    from streams.kafka.cluster import Cluster
    from streams.runtime.service import Service


def add_arguments(parser: options.Flags) -> None:
    add = partial(options.add_setting, parser)
    add("--web-host", "the address to listen on (default 127.0.0.1)", metavar="HOST", default="127.0.0.1")
    add("--web-port", f"0 takes a free one (default {WEB_PORT})", metavar="N", type=port_number, default=WEB_PORT)
    add("--web-rate", "an account's requests a second (default 20)", metavar="N", type=_positive, default=20)
    add("--web-answer-seconds", "the wait for a shard's answer (default 8)", metavar="S", type=_positive, default=8)


def run(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    from infra.store.store import open_store
    from web.service import WebOptions, run_web
    from web.tokens import Keys

    keys = Keys.from_environment()
    data, clickhouse = options.store_location(args)
    opener = partial(open_store, data, clickhouse) if data or clickhouse else None
    chosen = WebOptions(args.web_host, args.web_port, args.web_rate, args.web_answer_seconds, opener)
    run_web(cluster, await_deployment(args, cluster, running), running, keys, chosen)


def _positive(text: str) -> float:
    with suppress(ValueError):
        if 0.1 <= float(text) <= 1_000_000:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text[:32]!r} is not a number from 0.1 to 1000000")
