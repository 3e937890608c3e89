"""Takes prices from FIX 4.4 providers and writes them to the quotes topic, failing over symbol by symbol."""

import argparse
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from dealstream import options
from schemas.errors import BadInput

if TYPE_CHECKING:
    from streams.kafka.cluster import Cluster
    from streams.runtime.service import Service


def add_arguments(parser: options.Flags) -> None:
    options.add_setting(parser, "--feed-config", "the providers and their symbols", metavar="feed.toml", type=Path)


def run(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    from streams.feed.config import read_feed_config
    from streams.feed.service import run_feed
    from streams.kafka.outages import await_kafka, patiently

    if args.feed_config is None:
        raise BadInput("the feed needs --feed-config feed.toml")
    config = read_feed_config(args.feed_config)
    await_kafka(cluster, running)
    patiently(running, partial(run_feed, cluster, config, running))
