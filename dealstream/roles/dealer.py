"""Deals the shards that its group gives it. It reads the store only if Kafka's checkpoints fail."""

import argparse
from typing import TYPE_CHECKING

from dealstream import options
from dealstream.roles.start import await_deployment, require_modules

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


def run(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    # Faust imports its driver only once it starts, and aiokafka its codecs only once it meets a compressed batch.
    require_modules("dealer", "faust", "faust.transport.drivers.aiokafka", "cramjam")
    from streams.dealing.owned_shard import ShardOptions
    from streams.dealing.worker import run_worker

    def store() -> "Store":
        from infra.store.store import open_store

        return open_store(data, clickhouse)

    data, clickhouse = options.store_location(args)
    opener = store if data or clickhouse else None
    chosen = ShardOptions(opener, args.checkpoint_seconds, live=not args.playback)
    run_worker(cluster, await_deployment(args, cluster, running), running, chosen, all_or_nothing=args.supervised)
