"""The console's HTTP server. It takes only GET and HEAD."""

import base64
import hashlib
import re
import socket
import socketserver
import sys
import threading
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler
from typing import Any

from backoffice.console.access import Access
from backoffice.console.site import Answer, Site
from schemas.errors import BadInput

MAX_CONNECTIONS = 64
IDLE_S = 20

_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}
_REFUSALS = {
    HTTPStatus.UNAUTHORIZED: Answer(
        HTTPStatus.UNAUTHORIZED,
        b"Sign in with the console's token as the password, under any user name.\n",
        "text/plain",
        {"WWW-Authenticate": 'Basic realm="dealstream", charset="UTF-8"'},
    ),
    HTTPStatus.MISDIRECTED_REQUEST: Answer(
        HTTPStatus.MISDIRECTED_REQUEST,
        b"Without a token, the console answers only to localhost, 127.0.0.1 and [::1].\n",
        "text/plain",
    ),
}


class ConsoleServer(socketserver.ThreadingTCPServer):
    allow_reuse_address = True
    daemon_threads = True

    def __init__(self, site: Site, access: Access, port: int) -> None:
        self.site = site
        self.access = access
        self.address_family = socket.AF_INET6 if ":" in access.address else socket.AF_INET
        self._room = threading.BoundedSemaphore(MAX_CONNECTIONS)
        try:
            super().__init__((access.address, port), _Handler)
        except (OSError, TypeError) as error:
            cause = getattr(error, "strerror", None) or error
            raise BadInput(f"cannot listen on {access.address} port {port}: {cause}") from None

    @property
    def url(self) -> str:
        address = self.access.address
        return f"http://{f'[{address}]' if ':' in address else address}:{self.server_address[1]}/"

    def verify_request(self, request: Any, client_address: Any) -> bool:
        return self._room.acquire(blocking=False)

    def process_request_thread(self, request: Any, client_address: Any) -> None:
        try:
            super().process_request_thread(request, client_address)
        finally:
            self._room.release()

    def handle_error(self, request: Any, client_address: Any) -> None:
        if not isinstance(sys.exception(), ConnectionError | TimeoutError):  # a browser that left is no news
            super().handle_error(request, client_address)


class _Handler(BaseHTTPRequestHandler):
    server: ConsoleServer
    timeout = IDLE_S

    def do_GET(self) -> None:
        self.wfile.write(self._send_head())

    def do_HEAD(self) -> None:
        self._send_head()

    def version_string(self) -> str:
        return "dealstream"

    def log_message(self, format: str, *args: Any) -> None:
        """Every open page asks again every few seconds, so requests are not logged."""

    def _send_head(self) -> bytes:
        refusal = self.server.access.refusal(self.headers.get("Host", ""), self.headers.get("Authorization", ""))
        answer = _REFUSALS[refusal] if refusal else self.server.site.answer(self.path)
        self.send_response(answer.status)
        own = {
            "Content-Type": f"{answer.media_type}; charset=utf-8",
            "Content-Length": str(len(answer.body)),
            "Content-Security-Policy": _policy(answer.body),
        }
        for name, value in {**_HEADERS, **own, **answer.headers}.items():
            self.send_header(name, value)
        self.end_headers()
        return answer.body


def _policy(page: bytes) -> str:
    """A statement or a claim's evidence is one file, so the style sheet in its head is allowed, by its hash."""
    sheets = re.findall(rb"<style>(.*?)</style>", page.partition(b"<body")[0], re.DOTALL)
    hashes = "".join(f" 'sha256-{base64.b64encode(hashlib.sha256(sheet).digest()).decode()}'" for sheet in sheets)
    return (
        f"default-src 'none'; style-src 'self'{hashes}; script-src 'self'; connect-src 'self'; img-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )
