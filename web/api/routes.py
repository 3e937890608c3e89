"""Each route, once: the router and the OpenAPI document are both made from this table."""

from collections.abc import Awaitable, Callable

from starlette.requests import Request
from starlette.responses import JSONResponse, Response
from starlette.routing import BaseRoute, Route, WebSocketRoute

from schemas.errors import BadInput
from web import metrics
from web.api import claims, dealing, past
from web.api.calls import Call
from web.api.openapi import Described, document
from web.api.rates import Rates
from web.api.streams import Streams
from web.live.link import Link
from web.problems import Problem
from web.tokens import Keys, bearer

_Handler = Callable[[Call], Awaitable[Response]]


async def _needs_websocket(call: Call) -> Response:
    call.account()
    raise Problem(426, "upgrade_required", "open this address as a WebSocket")


ROUTES: dict[Described, _Handler] = {
    Described(
        "POST /v1/instructions",
        "trade",
        "Deals one instruction for the token's account, and gives what it logged, a refusal included. "
        "An id that was used before gives its first answer again.",
        "Answer",
        body="Instruction",
    ): dealing.post_instruction,
    Described(
        "POST /v1/operations",
        "desk",
        "Books one operation under the token's name, and gives what it logged, a refusal included.",
        "Answer",
        body="Operation",
    ): dealing.post_operation,
    Described(
        "GET /v1/account", "read trade", "The account now, with every answer that was given before.", "Account"
    ): dealing.get_account,
    Described(
        "GET /v1/quotes", "read trade", "The last accepted quote of each symbol, as this account sees it.", "Quotes"
    ): dealing.get_quotes,
    Described("GET /v1/symbols", "read trade", "The symbols offered, on this account's terms.", "Symbols"): (
        dealing.get_symbols
    ),
    Described(
        "GET /v1/stream",
        "read trade",
        "A WebSocket of the account's records, each once and in order, and of its quotes, whose type is `quote`. "
        "A browser offers the subprotocols `bearer` and its token.",
        None,
        parameters="after symbols",
    ): _needs_websocket,
    Described(
        "GET /v1/history", "read trade", "Deals and movements of money, newest first.", "Answer", "before limit"
    ): past.get_history,
    Described("GET /v1/notices", "read trade", "What the client has been told, newest first.", "Notices", "since"): (
        past.get_notices
    ),
    Described("GET /v1/bars", "read trade", "The last candles of the account's bid.", "Bars", "symbol minutes"): (
        past.get_bars
    ),
    Described("GET /v1/claims", "read trade", "The account's claims, newest first.", "Claims"): claims.get_claims,
    Described(
        "POST /v1/claims",
        "trade",
        "Opens a claim, and gives it with the audit's answer. The same complaint again gives the same claim.",
        "Claim",
        body="Complaint",
    ): claims.post_claim,
    Described("GET /v1/claims/{claim}/evidence", "read trade", "A claim's evidence, as one page.", "Page", "claim"): (
        claims.get_evidence
    ),
}


def api_routes(link: Link, keys: Keys, rates: Rates, streams: Streams) -> list[BaseRoute]:
    def route(path: str) -> Route:
        handlers = {each.method: handler for each, handler in ROUTES.items() if each.path == path}

        async def endpoint(request: Request) -> Response:
            try:
                caller = await keys.caller(bearer(request.headers.get("Authorization")))
                response = await handlers[request.method.replace("HEAD", "GET")](Call(request, caller, link, rates))
            except Problem as problem:
                response = problem.response()
            except BadInput as error:
                response = Problem(400, "malformed", str(error)).response()
            response.headers["Cache-Control"] = "no-store"
            metrics.REQUESTS.labels(path, int(response.status_code)).inc()
            return response

        return Route(path, endpoint, methods=list(handlers))

    async def openapi(_: Request) -> Response:
        return JSONResponse(document(tuple(ROUTES)))

    paths = dict.fromkeys(each.path for each in ROUTES)
    return [*map(route, paths), WebSocketRoute("/v1/stream", streams.serve), Route("/openapi.json", openapi)]
