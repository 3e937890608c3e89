"""Whether a process is doing its work, and if not, why."""

import logging
import threading
import time
from dataclasses import dataclass

STALLED_SECONDS = 10

log = logging.getLogger(__name__)


@dataclass(slots=True)
class _Backlog:
    position: int
    stalled_at: float
    text: str
    told: bool = False


class Service:
    def __init__(self, name: str) -> None:
        self.name = name
        self.stopping = threading.Event()
        self.port: int | None = None
        self._ready = False
        self._cause: str | None = None
        self._backlogs: dict[str, _Backlog] = {}

    @property
    def ready(self) -> bool:
        return self._ready and not self.stopping.is_set() and not self.troubles()

    def troubles(self) -> list[str]:
        """Why it is not ready, where that is known. Worked out when asked, so a loop that hangs shows too."""
        now = time.monotonic()
        stalls = [each.text for each in list(self._backlogs.values()) if now > each.stalled_at]
        return [self._cause, *stalls] if self._cause else stalls

    def note_progress(
        self, what: str, position: int, behind: bool, cause: str | None = None, seconds: float = STALLED_SECONDS
    ) -> None:
        """Call it often for each thing that is read. One that is `behind` and stands still is not ready."""
        known = self._backlogs.get(what)
        if known is not None and (not behind or position != known.position):
            del self._backlogs[what]
            if known.told:
                log.warning("%s moves again", what)
        if behind:
            text = f"no progress on {what} at offset {position}" + (f": {cause}" if cause else "")
            backlog = self._backlogs.setdefault(what, _Backlog(position, time.monotonic() + seconds, text))
            backlog.text = text
            if not backlog.told and time.monotonic() > backlog.stalled_at:
                backlog.told = True
                log.error("%s", text)

    def forget_progress(self, what: str | None = None) -> None:
        """For what another process now reads; by default, everything."""
        self._backlogs = {name: each for name, each in self._backlogs.items() if what not in (None, name)}

    def set_ready(self, ready: bool, cause: str | None = None) -> None:
        self._cause = None if ready else cause
        if ready != self._ready:
            self._ready = ready
            log.info("ready" if ready else "not ready")
