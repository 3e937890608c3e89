"""Who may see the console."""

import base64
import binascii
import hmac
import re
from dataclasses import dataclass, field
from http import HTTPStatus

from schemas.errors import BadInput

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

    def refusal(self, host: str, authorization: str) -> HTTPStatus | None:
        """Takes a request's Host and Authorization headers."""
        if self.token is None:
            return None if _OWN_HOST.fullmatch(host) else HTTPStatus.MISDIRECTED_REQUEST
        admitted = hmac.compare_digest(_shown_token(authorization), self.token.encode(errors="surrogateescape"))
        return None if admitted else HTTPStatus.UNAUTHORIZED


def _shown_token(authorization: str) -> bytes:
    """A bearer token, or the password of a browser's sign-in, under any user name."""
    scheme, _, credentials = authorization.encode("latin-1", errors="replace").partition(b" ")
    if scheme.lower() == b"bearer":
        return credentials.strip()
    try:
        return base64.b64decode(credentials).partition(b":")[2] if scheme.lower() == b"basic" else b""
    except binascii.Error:
        return b""
