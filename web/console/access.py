"""Who may see the read-only console of `dealstream console`."""

import base64
import binascii
import hmac
import re
from dataclasses import dataclass, field

from starlette.datastructures import Headers
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from schemas.errors import BadInput
from web.pages import page

TOKEN_VARIABLE = "DEALSTREAM_CONSOLE_TOKEN"
MIN_TOKEN_CHARS = 16
OWN_ADDRESSES = ("127.0.0.1", "::1", "localhost")

_OWN_HOST = re.compile(r"(127\.0\.0\.1|\[::1\]|localhost)(:\d{1,5})?", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Access:
    """Without a token, only this machine's own names are answered, so no other site's page can borrow a browser."""

    address: str
    token: str | None = field(repr=False)

    def __post_init__(self) -> None:
        if self.token is None and self.address not in OWN_ADDRESSES:
            raise BadInput(
                f"listening on {self.address!r} needs a token: set {TOKEN_VARIABLE}, or name its file in "
                f"{TOKEN_VARIABLE}_FILE; only {', '.join(OWN_ADDRESSES)} need none"
            )
        if self.token is not None and len(self.token) < MIN_TOKEN_CHARS:
            raise BadInput(f"the console's token must have at least {MIN_TOKEN_CHARS} characters")

    def guard(self, app: ASGIApp) -> ASGIApp:
        async def guarded(scope: Scope, receive: Receive, send: Send) -> None:
            await (self._refusal(scope.get("method"), Headers(scope=scope)) or app)(scope, receive, send)

        return guarded

    def _refusal(self, method: str | None, headers: Headers) -> Response | None:
        if method not in ("GET", "HEAD"):
            return page("This console only reads.\n", 501, "text/plain")
        if self.token is None:
            text = "Without a token, the console answers only to localhost, 127.0.0.1 and [::1].\n"
            return None if _OWN_HOST.fullmatch(headers.get("Host", "")) else page(text, 421, "text/plain")
        shown = _shown_token(headers.get("Authorization", ""))
        if hmac.compare_digest(shown, self.token.encode(errors="surrogateescape")):
            return None
        text = "Sign in with the console's token as the password, under any user name.\n"
        return page(text, 401, "text/plain", {"WWW-Authenticate": 'Basic realm="dealstream", charset="UTF-8"'})


def _shown_token(authorization: str) -> bytes:
    """A bearer token, or the password of a browser's sign-in, under any user name."""
    scheme, _, credentials = authorization.encode("latin-1", errors="replace").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    try:
        return base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == b"basic" else b""
    except binascii.Error:
        return b""
