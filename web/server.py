"""Runs an application on uvicorn until it is told to stop."""

import socket
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from starlette.types import ASGIApp

from schemas.errors import BadInput

_BACKLOG = 2048
_SEND_BUFFER_BYTES = 128 << 10
_UNREAD_MS = 30_000
_FINISH_SECONDS = 15


def listen(host: str, port: int) -> socket.socket:
    """Connections inherit its options, which bound what the kernel holds for a reader that has stopped."""
    try:
        family = socket.AF_INET6 if ":" in host else socket.AF_INET
        listener = socket.create_server((host, port), family=family, backlog=_BACKLOG)
    except (OSError, TypeError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).partition(" (while")[0]
        raise BadInput(f"cannot listen on {host} port {port}: {cause}") from None
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    listener.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER_BYTES)
    if hasattr(socket, "TCP_USER_TIMEOUT"):
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_USER_TIMEOUT, _UNREAD_MS)
    return listener


def address_of(host: str, port: int) -> str:
    return f"http://{f'[{host}]' if ':' in host else host}:{port}/"


class Server(uvicorn.Server):
    """Signals are the caller's, who sets `stopping`. Requests are not logged: every open page keeps asking."""

    def __init__(self, app: ASGIApp, stopping: threading.Event, max_connections: int) -> None:
        config = uvicorn.Config(
            app,
            log_config=None,
            access_log=False,
            server_header=False,
            http="httptools",
            lifespan="off",
            backlog=_BACKLOG,
            limit_concurrency=max_connections,
            timeout_keep_alive=75,  # longer than a proxy's usual 60 s, so that it is the proxy that hangs up
            timeout_graceful_shutdown=_FINISH_SECONDS,
            ws="websockets-sansio",
            ws_max_size=1024,  # a client has nothing to say on a stream
            ws_per_message_deflate=False,
        )
        super().__init__(config)
        self._stopping = stopping

    @contextmanager
    def capture_signals(self) -> Iterator[None]:
        yield

    async def on_tick(self, counter: int) -> bool:
        return await super().on_tick(counter) or self._stopping.is_set()
