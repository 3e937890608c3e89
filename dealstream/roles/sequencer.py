"""Orders the inputs. With --config it makes the topics and journals the settings. A second one stands by."""

import argparse
import logging
from functools import partial
from typing import TYPE_CHECKING

from dealstream import options
from dealstream.roles.start import await_deployment

if TYPE_CHECKING:
    from streams.kafka.cluster import Cluster
    from streams.runtime.service import Service

log = logging.getLogger(__name__)


def add_arguments(parser: options.Flags) -> None:
    options.add_config(parser, required=False)
    options.add_replication(parser)


def run(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> None:
    from processors.terms.settings import Settings
    from processors.terms.warnings import warnings_of
    from streams.control.deployment import open_deployment, start_live
    from streams.files.config import read_config
    from streams.kafka.outages import await_kafka, patiently
    from streams.sequencer.service import run_sequencer

    if args.config is not None:
        configure = read_config(args.config)
        for warning in warnings_of(Settings().configured(configure)):
            log.warning("%s: %s", args.config, warning)
        cluster.replicas = args.replication_factor
        await_kafka(cluster, running)
        opened = patiently(running, partial(open_deployment, cluster, args.shards, configure, None, "live"))
        patiently(running, partial(start_live, cluster, opened, configure))
        for warning in patiently(running, lambda: cluster.admin().warnings()):
            log.warning("%s", warning)
    deployment = await_deployment(args, cluster, running)
    patiently(running, partial(run_sequencer, cluster, deployment, running, live=not args.playback))
