"""Responses for a browser, which may load nothing from elsewhere and may not be framed."""

import base64
import hashlib
import re
from collections.abc import Mapping
from importlib.resources import files

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

_HEADERS = {
    "Cache-Control": "no-store",
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}
_MEDIA_TYPES = {"css": "text/css", "js": "text/javascript", "svg": "image/svg+xml", "html": "text/html"}


def page(
    text: str, status: int = 200, media_type: str = "text/html", headers: Mapping[str, str] | None = None
) -> Response:
    body = text.encode()
    return Response(body, status, {**_HEADERS, "Content-Security-Policy": _policy(body), **(headers or {})}, media_type)


def see_other(address: str) -> Response:
    return page("", 303, headers={"Location": address})


def static_routes(package: str) -> list[Route]:
    """One for each file in the package's `static` folder, so that no request ever names a path on disk."""

    def route(name: str, text: str) -> Route:
        async def serve(_: Request) -> Response:
            return page(text, media_type=_MEDIA_TYPES[name.rpartition(".")[2]])

        return Route("/" if name == "index.html" else f"/{name}", serve)

    return [route(each.name, each.read_text(encoding="utf-8")) for each in (files(package) / "static").iterdir()]


def _policy(body: bytes) -> str:
    """A statement or a claim's evidence is one file, so the style sheet in its head is allowed, by its hash."""
    sheets = re.findall(rb"<style>(.*?)</style>", body.partition(b"<body")[0], re.DOTALL)
    hashes = "".join(f" 'sha256-{base64.b64encode(hashlib.sha256(sheet).digest()).decode()}'" for sheet in sheets)
    return (
        f"default-src 'none'; style-src 'self'{hashes}; script-src 'self'; connect-src 'self'; img-src 'self'; "
        "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
    )
