"""One call to the API: who makes it, and what it says."""

import asyncio
from dataclasses import dataclass
from typing import Any

from starlette.requests import ClientDisconnect, Request

from schemas.errors import BadInput
from streams.files.json_lines import parse_object
from web.api.rates import Rates
from web.live.link import Link
from web.problems import Problem
from web.tokens import Caller

_BODY_SECONDS = 20


@dataclass(frozen=True, slots=True)
class Call:
    request: Request
    caller: Caller
    link: Link
    rates: Rates

    def account(self, *scopes: str, cost: int = 1) -> int:
        """The token's account, which is the only one that a call can ever name."""
        account = self.caller.account(*scopes or ("read", "trade"))
        if self.request.query_params.get("account", str(account)) != str(account):
            raise not_yours(account)
        self.rates.spend(account, cost)
        return account

    async def body(self, max_bytes: int) -> dict[str, Any]:
        """A JSON object, whose numbers stay the text that they were."""
        body = await read_body(self.request, max_bytes)
        try:
            return parse_object(body.decode().strip())
        except UnicodeDecodeError:
            raise BadInput("the body is not UTF-8") from None
        except BadInput as error:
            raise BadInput(f"the body {error}") from None


async def read_body(request: Request, max_bytes: int) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(_BODY_SECONDS):
            async for chunk in request.stream():
                body += chunk
                if len(body) > max_bytes:
                    raise Problem(413, "too_large", f"the body may have {max_bytes} bytes")
    except (TimeoutError, ClientDisconnect):
        raise BadInput("the body did not arrive whole") from None
    return bytes(body)


def whole_number(name: str, text: str | None, max_digits: int = 18) -> int | None:
    if text is not None and not (text.isascii() and text.isdecimal() and len(text) <= max_digits):
        raise BadInput(f"{name} must be a whole number of at most {max_digits} digits")
    return None if text is None else int(text)


def not_yours(account: int) -> Problem:
    return Problem(403, "wrong_account", f"this token is for account {account} alone")
