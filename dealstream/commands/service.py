"""Runs one service of a live pipeline until SIGTERM, logging JSON lines to standard error.

sequencer  orders the inputs. With --config it makes the topics and journals the settings. A second one stands by.
dealer     deals the shards that its group gives it. It reads the store only if Kafka's checkpoints fail.
sink       copies everything to the store. With --data it holds the folder and serves it to the other commands.
"""

import argparse
import logging
import os
import sys
import threading
from contextlib import nullcontext
from functools import partial
from typing import TYPE_CHECKING

from dealstream import options
from schemas.errors import BadInput, CheckFailed

if TYPE_CHECKING:
    from infra.store.store import Store
    from schemas.journal import Deployment
    from streams.kafka.cluster import Cluster
    from streams.runtime.service import Service

EXAMPLES = """  dealstream service sequencer --kafka kafka:9092 --config broker.toml --shards 4 --health-port 8080
  dealstream service dealer --kafka kafka:9092 --clickhouse clickhouse://clickhouse/dealstream
  dealstream service sink --kafka kafka:9092 --clickhouse clickhouse://clickhouse/dealstream"""

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("role", choices=("sequencer", "dealer", "sink"))
    options.add_kafka(parser, required=True)
    options.add_config(parser, required=False)
    options.add_shards(parser)
    options.add_store(parser)
    options.add_setting(parser, "--health-port", "serve /health, /ready and /metrics", metavar="PORT", type=int)
    options.add_setting(
        parser,
        "--checkpoint-seconds",
        "the longest that a dealer goes without a checkpoint (default 600)",
        metavar="S",
        type=float,
        default=600,
    )
    # Both are for the supervisor of `up` and `run --kafka`.
    parser.add_argument("--playback", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)


def execute(args: argparse.Namespace) -> int:
    from streams.control.supervisor import CRASHED
    from streams.kafka.cluster import running_cluster
    from streams.kafka.outages import Stopped, quieten_clients
    from streams.runtime.service import service

    cluster = running_cluster(args.kafka, args.prefix)
    if args.role == "sink":
        options.required_store_location(args)
    quieten_clients()
    with service(args.role, args.health_port) as running:
        if args.supervised:
            threading.Thread(target=_end_with_supervisor, daemon=True).start()
        else:
            cluster.admin()  # a wrong address or login is an error now; later it is an outage to wait out
        try:
            {"sequencer": _sequencer, "dealer": _dealer, "sink": _sink}[args.role](args, cluster, running)
        except Stopped:
            pass
        except (BadInput, CheckFailed):
            raise
        except Exception:
            log.exception("crashed")
            return CRASHED
    return 0


def _sequencer(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    from streams.control.deployment import open_deployment, start_live
    from streams.files.config import read_config
    from streams.kafka.outages import patiently
    from streams.sequencer.service import run_sequencer

    if args.config is not None:
        configure = read_config(args.config)
        start_live(cluster, open_deployment(cluster, args.shards, configure, None, "live"), configure)
    deployment = _deployment(args, cluster, running)
    patiently(running, partial(run_sequencer, cluster, deployment, running, live=not args.playback))


def _dealer(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    from streams.dealing.owned_shard import ShardOptions
    from streams.dealing.worker import run_worker

    def store() -> "Store":
        from infra.store.store import open_store

        return open_store(data, clickhouse)

    data, clickhouse = options.store_location(args)
    opener = store if data or clickhouse else None
    chosen = ShardOptions(opener, args.checkpoint_seconds, live=not args.playback)
    run_worker(cluster, _deployment(args, cluster, running), running, chosen, all_or_nothing=args.supervised)


def _sink(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    from infra.store.folder_socket import serve_store
    from infra.store.reader import LivePipeline
    from infra.store.store import open_store
    from streams.kafka.outages import patiently
    from streams.sink.service import run_sink

    data, clickhouse = options.store_location(args)
    with (
        patiently(running, partial(open_store, data, clickhouse, create=True)) as store,
        nullcontext() if clickhouse else serve_store(store, data),
    ):
        if notice := store.age_notice():
            log.info("%s", notice)
        patiently(running, partial(store.bind, _deployment(args, cluster, running)))
        if not args.supervised:
            patiently(running, partial(store.mark_live, LivePipeline(cluster.bootstrap, cluster.prefix)))
        patiently(running, partial(run_sink, cluster, store, running))


def _deployment(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> "Deployment":
    from streams.control.deployment import found_deployment
    from streams.kafka.outages import Stopped, patiently

    told = False
    while (deployment := patiently(running, partial(found_deployment, cluster))) is None:
        if not told:
            log.warning("waiting for a sequencer with --config to open the topics %s", cluster.topic("*"))
            told = True
        if running.stopping.wait(0.5):
            raise Stopped
    if args.shards not in (None, deployment.shards):
        raise BadInput(f"the deployment has {deployment.shards} shard(s), not {args.shards}; that cannot be changed")
    return deployment


def _end_with_supervisor() -> None:
    """Its pipe closes only if it has been killed. Every step is safe against a crash, so this is one."""
    from streams.control.supervisor import CRASHED

    os.read(sys.stdin.fileno(), 1)
    os._exit(CRASHED)
