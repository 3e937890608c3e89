"""Deals its share of the shards, or stands by. It reads the store only if Kafka's checkpoints fail."""

import argparse
from typing import TYPE_CHECKING

from dealstream import options
from dealstream.roles.start import await_deployment
from schemas.errors import BadInput

if TYPE_CHECKING:
    from infra.store.store import Store
    from streams.kafka.cluster import Cluster
    from streams.runtime.service import Service


def add_arguments(parser: options.Flags) -> None:
    options.add_setting(
        parser,
        "--checkpoint-seconds",
        "the longest that a dealer goes without a checkpoint (default 600)",
        metavar="S",
        type=float,
        default=600,
    )
    options.add_setting(
        parser,
        "--workers",
        "how many dealers share the shards; any more stand by (default: one for each shard)",
        metavar="N",
        type=int,
    )


def run(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    if args.workers is not None and args.workers < 1:
        raise BadInput("--workers must be at least 1")
    from streams.dealing.owned_shard import ShardOptions
    from streams.dealing.worker import run_worker

    def store() -> "Store":
        from infra.store.store import open_store

        return open_store(data, clickhouse)

    data, clickhouse = options.store_location(args)
    opener = store if data or clickhouse else None
    chosen = ShardOptions(opener, args.checkpoint_seconds, live=not args.playback)
    deployment = await_deployment(args, cluster, running)
    run_worker(cluster, deployment, running, chosen, args.workers or deployment.shards, all_or_nothing=args.supervised)
