"""A gateway in front of the real Schema Registry, which can demand a login or TLS, refuse, and count."""

import base64
import json
import threading
from contextlib import closing, contextmanager
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import urlsplit


class Gateway(ThreadingHTTPServer):
    def __init__(self, registry):
        super().__init__(("127.0.0.1", 0), _Forwarder)
        self.target = urlsplit(registry.url)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.requests = []  # the path of each
        self.login = None  # "user:password", to demand one
        self.read_only = False
        self.outage = None  # (status, body) to give for everything
        self.routes = {}  # a path, and the one to ask in its place or the (status, body) to give

    def answer(self, method, path, body, login):
        self.requests.append(path)
        if self.login not in (None, login):
            return 401, {"error_code": 401, "message": "Unauthorized"}
        if self.read_only and method == "POST" and path.endswith("/versions"):
            return 403, {"error_code": 40301, "message": "User is denied operation Write"}
        if not isinstance(route := self.outage or self.routes.get(path, path), str):
            return route
        with closing(HTTPConnection(self.target.netloc, timeout=60)) as connection:
            connection.request(method, self.target.path + route, body, {"Content-Type": "application/json"})
            answer = connection.getresponse()
            return answer.status, answer.read()


class _Forwarder(BaseHTTPRequestHandler):
    def do_GET(self):
        request = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        login = base64.b64decode(self.headers.get("Authorization", "").removeprefix("Basic ")).decode()
        status, body = self.server.answer(self.command, urlsplit(self.path).path, request or None, login)
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def emptied_behind_gateway(registry, tls_context=None):
    registry.forget_all()
    with Gateway(registry) as gateway:
        if tls_context:
            gateway.socket = tls_context.wrap_socket(gateway.socket, server_side=True)
            gateway.url = gateway.url.replace("http:", "https:")
        threading.Thread(target=gateway.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield gateway
        finally:
            gateway.shutdown()
