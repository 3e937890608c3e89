"""What every long-running process has: JSON logs, a clean stop on a signal, and health and metrics over HTTP."""

import json
import logging
import os
import signal
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any

from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from schemas.errors import BadInput
from schemas.times import SECOND_US, time_text
from streams.runtime import metrics
from streams.runtime.readiness import Service as Service

_LEVELS = ("DEBUG", "INFO", "WARNING", "ERROR")
_OWN_LOGGERS = ("streams", "infra", "dealstream", "web")
_STANDARD_FIELDS = {*vars(logging.makeLogRecord({})), "message", "asctime"}

log = logging.getLogger(__name__)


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
