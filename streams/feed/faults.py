"""Counts every fault of a provider, and logs each kind once in a while."""

import logging
import time

from streams.feed.metrics import FAULTS

KINDS = ("disconnected", "garbled", "gap", "rejected", "crossed", "late")

_REPEAT_SECONDS = 10

log = logging.getLogger(__name__)


class Faults:
    def __init__(self, provider: str) -> None:
        self._provider = provider
        self._counters = {kind: FAULTS.labels(provider, kind) for kind in KINDS}
        self._quiet_until: dict[tuple[str, str], float] = {}

    def add(self, kind: str, cause: object, about: str = "") -> None:
        """Faults `about` different things are logged apart."""
        self._counters[kind].inc()
        if (now := time.monotonic()) >= self._quiet_until.get((kind, about), now):
            self._quiet_until[kind, about] = now + _REPEAT_SECONDS
            log.warning("%s: %.500s", kind, cause, extra={"provider": self._provider})
