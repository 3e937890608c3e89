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
_MAX_PAUSE_SECONDS = 30
_STOP_SECONDS = 30
_WATCH_SECONDS = 0.05
_UNSHARED = ("CONFIG", "SHARDS", "DATA", "CLICKHOUSE", "HEALTH_PORT", "WEB_PORT", "WORKERS")

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Crew:
    """What runs beside the one sequencer, and the sink if there is a store."""

    workers: int
    standbys: int = 0
    web_port: int | None = None


@dataclass(slots=True)
class Child:
    role: str
    words: list[str]
    is_vital: bool  # if it cannot go on, nothing can
    process: "subprocess.Popen[bytes] | None" = None
    crashes: list[float] = field(default_factory=list)
    start_due: float | None = None


class Supervisor:
    """Entering starts the services, and leaving kills any that `stop` has not ended. They never outlive this process.

    Live, only the sequencer and the dealers are vital: any other is started again for ever, ever more slowly.
    With `health_port`, the sequencer serves that port, the sink the next, then the dealers, then the web service.
    """

    def __init__(
        self,
        cluster: Cluster,
        crew: Crew,
        data: Path | None,
        clickhouse: str | None,
        playback: bool = False,
        health_port: int | None = None,
    ) -> None:
        self._cluster = cluster
        self._admin: Admin = cluster.admin()
        # The URL may hold a password, so it stays out of the arguments.
        store = {"DEALSTREAM_CLICKHOUSE": clickhouse} if clickhouse else {"DEALSTREAM_DATA": str(data)} if data else {}
        inherited = {name: value for name, value in os.environ.items() if name[len("DEALSTREAM_") :] not in _UNSHARED}
        self._environment = {"DEALSTREAM_LOG_LEVEL": "WARNING"} | inherited | store
        common = ["--kafka", cluster.bootstrap, "--prefix", cluster.prefix, "--supervised"]
        common += ["--session-timeout", str(cluster.session_seconds), *["--playback"] * playback]
        own = {"web": ["--web-port", str(crew.web_port)]}
        if crew.standbys:
            own["dealer"] = ["--workers", str(crew.workers)]  # any dealer beyond that many stands by
        roles = ["sequencer", "sink", *["dealer"] * (crew.workers + crew.standbys)]
        self.children = []
        for number, role in enumerate(roles + ["web"] * (crew.web_port is not None)):
            words = ["service", role, *own.get(role, []), *common]
            if health_port is not None:
                words += ["--health-port", str(health_port + number)]
            if role != "sink" or store:
                self.children.append(Child(role, words, is_vital=playback or role in ("sequencer", "dealer")))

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
        """Call it often. Raises BadInput or CheckFailed if a vital service has stopped for good."""
        for child in self.children:
            if child.process is not None and child.process.poll() is not None:
                status = self._reap(child)
                pause = self._pause_seconds(child, status)
                log.warning("the %s ended with status %d, and is started again in %d s", child.role, status, pause)
                child.start_due = time.monotonic() + pause
            if child.start_due is not None and time.monotonic() >= child.start_due:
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
        chosen = [child for child in self.children if child.role == role]
        running = [(child, child.process) for child in chosen if child.process]
        for child in chosen:
            child.start_due = None
        for _, process in running:
            process.terminate()
        for child, process in running:
            try:
                process.wait(_STOP_SECONDS)
            except subprocess.TimeoutExpired:
                log.warning("the %s did not stop in %d s, and is killed", child.role, _STOP_SECONDS)
                process.kill()
        statuses = [self._reap(child) for child, _ in running]
        return len(running) == len(chosen) and not any(statuses)

    def _start(self, child: Child) -> None:
        child.start_due = None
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

    def _pause_seconds(self, child: Child, status: int) -> int:
        if child.is_vital and status in (1, 2):
            raise (BadInput if status == 2 else CheckFailed)(f"the {child.role} has stopped, for the reason above")
        now = time.monotonic()
        child.crashes = [then for then in child.crashes if now - then < _CRASH_WINDOW_SECONDS] + [now]
        if not child.is_vital:
            return min((1 << len(child.crashes) - 1) - 1, _MAX_PAUSE_SECONDS)
        if len(child.crashes) > _MAX_CRASHES:
            raise CheckFailed(f"the {child.role} has died {len(child.crashes)} times in {_CRASH_WINDOW_SECONDS} s")
        return 0


def default_workers(shards: int) -> int:
    """One core is left for the sequencer, the sink and the broker."""
    return max(1, min(shards, (os.cpu_count() or 1) - 1))
