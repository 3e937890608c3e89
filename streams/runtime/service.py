"""What every long-running process has: JSON logs, a clean stop on a signal, and health and metrics over HTTP."""

import json
import logging
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from schemas.errors import BadInput
from schemas.times import SECOND_US, time_text
from streams.runtime import metrics

STALLED_SECONDS = 10

_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")
_OWN_LOGGERS = ("streams", "infra", "dealstream", "web")
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}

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


@contextmanager
def service(name: str, port: int | None = None, host: str | None = None) -> Iterator[Service]:
    """Use it on the main thread. SIGTERM and SIGINT only set `stopping`; the caller finishes its step and leaves.

    Nothing listens unless `port` is given (0 takes a free one), and then on `host`, DEALSTREAM_HEALTH_HOST or loopback.
    A log call's `extra` becomes fields of its line.
    """
    running = Service(name)
    with ExitStack() as stack:
        stack.enter_context(_json_logs(name))
        for number in (signal.SIGTERM, signal.SIGINT):
            stack.callback(signal.signal, number, signal.signal(number, lambda *_: running.stopping.set()))
        if port is not None:
            host = host or os.environ.get("DEALSTREAM_HEALTH_HOST") or "127.0.0.1"
            running.port = stack.enter_context(_endpoints(running, host, port))
        metrics.READY.set_function(lambda: running.ready)
        log.info("started", extra={"pid": os.getpid(), "health_port": running.port})
        yield running
        log.info("stopped")


class _JsonLines(logging.Formatter):
    def __init__(self, service_name: str) -> None:
        super().__init__()
        self._service_name = service_name

    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": time_text(int(record.created * SECOND_US)),
            "level": record.levelname.lower(),
            "service": self._service_name,
            "logger": record.name,
            "message": record.getMessage(),
        }
        extra = {key: value for key, value in vars(record).items() if key not in _STANDARD_FIELDS and key not in line}
        if record.exc_info:
            extra["exception"] = self.formatException(record.exc_info)
        return json.dumps(line | extra, default=str)


@contextmanager
def _json_logs(service_name: str) -> Iterator[None]:
    """Libraries are heard from WARNING up whatever the level: below it they log settings and protocol bytes."""
    level = (os.environ.get("DEALSTREAM_LOG_LEVEL") or "INFO").upper()
    if level not in _LEVELS:
        raise BadInput(f"DEALSTREAM_LOG_LEVEL must be one of {', '.join(_LEVELS)}")
    for name in _OWN_LOGGERS:
        logging.getLogger(name).setLevel(level)
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines(service_name))
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)


class _Endpoints(BaseHTTPRequestHandler):
    timeout = 5

    def __init__(self, running: Service, *connection: Any) -> None:
        self._running = running
        super().__init__(*connection)

    def do_GET(self) -> None:
        match self.path.partition("?")[0]:
            case "/health":
                self._answer(HTTPStatus.OK, b"alive\n")
            case "/ready" if self._running.ready:
                self._answer(HTTPStatus.OK, b"ready\n")
            case "/ready":
                lines = ["not ready", *self._running.troubles(), ""]
                self._answer(HTTPStatus.SERVICE_UNAVAILABLE, "\n".join(lines).encode())
            case "/metrics":
                self._answer(HTTPStatus.OK, generate_latest(), CONTENT_TYPE_LATEST)
            case _:
                self._answer(HTTPStatus.NOT_FOUND, b"try /health, /ready or /metrics\n")

    def _answer(self, status: HTTPStatus, body: bytes, content_type: str = "text/plain") -> None:
        self.send_response(status)
        self.send_header("Content-Type", content_type)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, format: str, *args: Any) -> None:
        log.debug(format, *args)


@contextmanager
def _endpoints(running: Service, host: str, port: int) -> Iterator[int]:
    try:
        server = ThreadingHTTPServer((host, port), partial(_Endpoints, running))
    except (OSError, OverflowError) as error:
        raise BadInput(f"cannot serve health and metrics on {host}:{port}: {error}") from None
    with server:
        threading.Thread(target=server.serve_forever, name="endpoints", daemon=True).start()
        try:
            yield server.server_port
        finally:
            server.shutdown()
