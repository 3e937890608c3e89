"""A mock of a Schema Registry's REST API on loopback: the three calls that clients of this pipeline make."""

import base64
import json
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit


class MockRegistry(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Api)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.schemas = []  # an id is an index plus one
        self.subjects = {}
        self.login = None  # "user:password", to demand one
        self.read_only = False
        self.outage = None  # (status, body) to give for everything

    def add(self, subject, text):
        if text not in self.schemas:
            self.schemas.append(text)
        self.subjects.setdefault(subject, set()).add(text)
        return self.schemas.index(text) + 1

    def answer(self, path, text):
        match path:
            case ["schemas", "ids", number] if 0 < int(number) <= len(self.schemas):
                return 200, {"schema": self.schemas[int(number) - 1]}
            case ["subjects", _, "versions"] if self.read_only:
                return 403, {"error_code": 40301, "message": "User is denied operation Write"}
            case ["subjects", subject, "versions"]:
                return 200, {"id": self.add(subject, text)}
            case ["subjects", subject] if subject not in self.subjects:
                return 404, {"error_code": 40401, "message": "Subject not found"}
            case ["subjects", subject] if text in self.subjects[subject]:
                return 200, {"subject": subject, "id": self.add(subject, text), "version": 1, "schema": text}
        return 404, {"error_code": 40403, "message": "Schema not found"}


class _Api(BaseHTTPRequestHandler):
    def do_GET(self):
        registry = self.server
        request = json.loads(self.rfile.read(int(self.headers.get("Content-Length", 0))) or "{}")
        login = base64.b64decode(self.headers.get("Authorization", "").removeprefix("Basic ")).decode()
        if registry.login not in (None, login):
            status, body = 401, {"error_code": 401, "message": "Unauthorized"}
        else:
            path = [unquote(part) for part in urlsplit(self.path).path.split("/")[1:]]
            status, body = registry.outage or registry.answer(path, request.get("schema"))
        self.send_response(status)
        self.end_headers()
        self.wfile.write(body if isinstance(body, bytes) else json.dumps(body).encode())

    do_POST = do_GET

    def log_message(self, *_):
        pass


@contextmanager
def mock_registry(tls_context=None):
    with MockRegistry() as registry:
        if tls_context:
            registry.socket = tls_context.wrap_socket(registry.socket, server_side=True)
            registry.url = registry.url.replace("http:", "https:")
        threading.Thread(target=registry.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield registry
        finally:
            registry.shutdown()
