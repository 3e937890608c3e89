"""Progress of long work, on standard error."""

import sys
import time
from typing import Self

QUIET_START_S = 2.0
TERMINAL_INTERVAL_S = 0.2
FILE_INTERVAL_S = 10.0


class Progress:
    """One line that rewrites itself on a terminal, and a line now and then in a file. Short work shows nothing."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._terminal = sys.stderr.isatty()
        self._due = time.monotonic() + QUIET_START_S
        self._shown = False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._shown and self._terminal:
            print("\r\x1b[K", end="", file=sys.stderr, flush=True)

    def update(self, fraction: float, detail: str = "") -> None:
        if (now := time.monotonic()) < self._due:
            return
        self._due = now + (TERMINAL_INTERVAL_S if self._terminal else FILE_INTERVAL_S)
        self._shown = True
        line = f"{self._label} {min(fraction, 1):4.0%}  {detail}".rstrip()
        print(f"\r{line}\x1b[K" if self._terminal else f"{line}\n", end="", file=sys.stderr, flush=True)
