"""What a role does before its work. Like the roles, it imports little until it is called, to keep `--help` quick."""

import argparse
import logging
from functools import partial
from typing import TYPE_CHECKING

from schemas.errors import BadInput

if TYPE_CHECKING:
    from schemas.journal import Deployment
    from streams.kafka.cluster import Cluster
    from streams.runtime.service import Service

log = logging.getLogger(__name__)


def await_deployment(args: argparse.Namespace, cluster: "Cluster", running: "Service") -> "Deployment":
    """Waits for Kafka, and then for a sequencer to open the topics, saying so. Raises Stopped on a signal."""
    from streams.control.deployment import found_deployment
    from streams.kafka.outages import Stopped, await_kafka, patiently

    await_kafka(cluster, running)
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
