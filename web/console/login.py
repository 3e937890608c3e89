"""Who may use the web service's console: a dealer with a `desk` token, in a header or a cookie.

A browser sends its cookie with any site's request. So a POST must also come from this origin, and one that acts must
bear the seal of its preview, which cannot be made without the token.
"""

import hmac
import time
from collections.abc import Sequence
from http import HTTPStatus
from urllib.parse import parse_qsl

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import BaseRoute, Router
from starlette.types import Receive, Scope, Send

from schemas.errors import BadInput
from web.api.calls import read_body
from web.console.spelling import Page, problem
from web.pages import see_other
from web.problems import Problem
from web.tokens import Keys, bearer

COOKIE = "dealstream_desk"

_MAX_FORM_BYTES = 256 << 10
_OPEN_TO_ALL = ("/console.css", "/refresh.js", "/icon.svg")


class Login:
    """An ASGI application around the console's routes. Those find the dealer in `request.state`."""

    def __init__(self, keys: Keys, routes: Sequence[BaseRoute]) -> None:
        self._keys, self._router = keys, Router(routes)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        own = await self._own_answer(Request(scope, receive)) if scope["type"] == "http" else None
        await (own or self._router)(scope, receive, send)

    async def _own_answer(self, request: Request) -> Response | None:
        path, posted = request.scope["path"].removeprefix(request.scope["root_path"]), request.method == "POST"
        try:
            if posted and _is_cross_site(request):
                raise Problem(403, "cross_site", "this request came from another site, and nothing was done")
            if path == "/login":
                return await self._log_in(request) if posted else _login_page(request, HTTPStatus.OK, None)
            if path == "/logout" and posted:
                return _with_cookie(request, "", 0)
            if path not in _OPEN_TO_ALL:
                token = bearer(request.headers.get("Authorization")) or request.cookies.get(COOKIE)
                request.state.operator, request.state.token = (await self._keys.caller(token)).operator(), token
        except Problem as refusal:
            if refusal.error not in ("no_token", "invalid_token", "wrong_scope"):
                return problem(refusal.status, refusal.message).response(request)
            return _login_page(request, refusal.status, None if refusal.error == "no_token" else refusal.message)
        except BadInput as error:
            return problem(HTTPStatus.BAD_REQUEST, str(error)).response(request)
        return None

    async def _log_in(self, request: Request) -> Response:
        token = (await read_form(request)).get("token", "").strip()
        caller = await self._keys.caller(token)
        caller.operator()
        return _with_cookie(request, token, int(caller.expires - time.time()))


async def read_form(request: Request) -> dict[str, str]:
    return dict(parse_qsl((await read_body(request, _MAX_FORM_BYTES)).decode(errors="replace"), keep_blank_values=True))


def seal(request: Request, terms: str) -> str:
    """Keyed by the dealer's own token, so every web process makes the same one, and none keeps a session."""
    content = f"{request.scope['path']} {terms}"
    return hmac.new(request.state.token.encode(), content.encode(), "sha256").hexdigest()


def _is_cross_site(request: Request) -> bool:
    if site := request.headers.get("Sec-Fetch-Site"):
        return site != "same-origin"
    origin = request.headers.get("Origin")
    return origin is not None and origin.partition("://")[2] != request.headers.get("Host")


def _login_page(request: Request, status: HTTPStatus, why: str | None) -> Response:
    return Page("login.html", {"why": why}, status).response(request)


def _with_cookie(request: Request, token: str, seconds: int) -> Response:
    """Behind a proxy the scheme seen here may be plain, but the browser's Origin says whether it uses TLS."""
    root, origin = request.scope["root_path"], request.headers.get("Origin", "")
    response, secure = see_other(f"{root}/"), origin.startswith("https:") or request.url.scheme == "https"
    response.set_cookie(COOKIE, token, seconds, path=root, secure=secure, httponly=True, samesite="strict")
    return response
