"""Topics that last only as long as a demo does."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from streams.kafka.cluster import LOCAL, Cluster, connect
from streams.kafka.outages import OUTAGES


@contextmanager
def throwaway_topics(hosts_or_local: str, stem: str) -> Iterator[Cluster]:
    """Under a prefix of their own, so that they meet neither a live pipeline nor another demo on the same cluster."""
    with connect(hosts_or_local, f"{stem}-{os.urandom(4).hex()}") as cluster:
        try:
            yield cluster
        finally:
            if hosts_or_local != LOCAL:
                with suppress(*OUTAGES):  # the failure that ended the demo is the one to tell
                    cluster.admin().delete_topics()
