"""Runs the sequencer, the dealer workers and the sink as processes, and starts again any that dies."""

import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

from schemas.errors import BadInput, CheckFailed
from streams.kafka.admin import Admin
from streams.kafka.cluster import Cluster
from streams.kafka.ends import has_read, topic_ends

# The exit status of a service that a new start may cure. With 1 or 2 it has said why it cannot go on.
CRASHED = 70

_MAX_CRASHES = 5
_CRASH_WINDOW_SECONDS = 60
_STOP_SECONDS = 30
_WATCH_SECONDS = 0.05
_UNSHARED = ("CONFIG", "SHARDS", "DATA", "CLICKHOUSE", "HEALTH_PORT")

log = logging.getLogger(__name__)


@dataclass(slots=True)
class Child:
    role: str
    words: list[str]
    process: "subprocess.Popen[bytes] | None" = None
    crashes: list[float] = field(default_factory=list)


class Supervisor:
    """Entering starts the services, and leaving kills any that `stop` has not ended. They never outlive this process.

    With `health_port`, the sequencer serves that port, the sink the next, and the workers those after.
    """

    def __init__(
        self,
        cluster: Cluster,
        workers: int,
        data: Path | None,
        clickhouse: str | None,
        flags: Sequence[str] = (),
        health_port: int | None = None,
    ) -> None:
        self._cluster = cluster
        self._admin: Admin = cluster.admin()
        # The URL may hold a password, so it stays out of the arguments.
        store = {"DEALSTREAM_CLICKHOUSE": clickhouse} if clickhouse else {"DEALSTREAM_DATA": str(data)} if data else {}
        inherited = {name: value for name, value in os.environ.items() if name[len("DEALSTREAM_") :] not in _UNSHARED}
        self._environment = {"DEALSTREAM_LOG_LEVEL": "WARNING"} | inherited | store
        self.children = []
        for number, role in enumerate(["sequencer", "sink", *["dealer"] * workers]):
            words = ["service", role, "--kafka", cluster.bootstrap, "--prefix", cluster.prefix, "--supervised", *flags]
            words += ["--session-timeout", str(cluster.session_seconds)]
            if health_port is not None:
                words += ["--health-port", str(health_port + number)]
            if role != "sink" or store:
                self.children.append(Child(role, words))

    def __enter__(self) -> Self:
        for child in self.children:
            self._start(child)
        return self

    def __exit__(self, *_: object) -> None:
        for child in self.children:
            if child.process is not None:
                child.process.kill()
                self._reap(child)

    def tend(self) -> None:
        """Call it often. Raises BadInput or CheckFailed if a service has stopped for good."""
        for child in self.children:
            if child.process is not None and child.process.poll() is not None:
                status = self._reap(child)
                self._judge(child, status)
                log.warning("the %s ended with status %d, and is started again", child.role, status)
                self._start(child)

    def await_reading(self, role: str, topics: Sequence[str], patience: Callable[[], bool]) -> bool:
        """Waits, while `patience` allows, until a service has committed all that the topics hold now."""
        if not any(child.role == role for child in self.children):
            return True
        for topic in topics:
            ends = topic_ends(self._cluster, self._admin, topic)
            while not has_read(self._admin, role, topic, ends):
                if not patience():
                    return False
                self.tend()
                time.sleep(_WATCH_SECONDS)
        return True

    def stop(self, role: str) -> bool:
        """SIGTERM, and SIGKILL if that takes too long. True if all of them ended cleanly."""
        running = [(child, child.process) for child in self.children if child.role == role and child.process]
        for _, process in running:
            process.terminate()
        for _, process in running:
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                log.warning("the %s did not stop in %d s, and is killed", role, _STOP_SECONDS)
                process.kill()
        statuses = [self._reap(child) for child, _ in running]
        return not any(statuses)

    def _start(self, child: Child) -> None:
        # A session of its own keeps Ctrl-C for this process, which stops the services in their order.
        child.process = subprocess.Popen(
            [sys.executable, "-P", "-m", "dealstream", *child.words],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            env=self._environment,
            start_new_session=True,
        )

    def _reap(self, child: Child) -> int:
        assert child.process is not None and child.process.stdin is not None
        status = child.process.wait()
        child.process.stdin.close()
        child.process = None
        return status

    def _judge(self, child: Child, status: int) -> None:
        if status in (1, 2):
            raise (BadInput if status == 2 else CheckFailed)(f"the {child.role} has stopped, for the reason above")
        now = time.monotonic()
        child.crashes = [then for then in child.crashes if now - then < _CRASH_WINDOW_SECONDS] + [now]
        if len(child.crashes) > _MAX_CRASHES:
            raise CheckFailed(f"the {child.role} has died {len(child.crashes)} times in {_CRASH_WINDOW_SECONDS} s")


def default_workers(shards: int) -> int:
    """One core is left for the sequencer, the sink and the broker."""
    return max(1, min(shards, (os.cpu_count() or 1) - 1))
