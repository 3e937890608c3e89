"""The API's OpenAPI document."""

from functools import cache
from importlib.metadata import version
from typing import NamedTuple

from web.api import shapes
from web.api.past import BAR_MINUTES, MAX_HISTORY, NOTICE_DAYS
from web.api.views import Json

_SEQ = {"type": "integer", "minimum": 0, "maximum": 10**18 - 1}
_PARAMETERS: dict[str, tuple[str, Json]] = {
    "after": ("The seq of the last record that the client has. Without it, the stream begins now.", _SEQ),
    "symbols": ("Only the quotes of these symbols, with commas between them.", {"type": "string"}),
    "before": ("Only records with a lower seq.", _SEQ),
    "limit": ("The most records to give.", {"type": "integer", "minimum": 1, "maximum": MAX_HISTORY, "default": 100}),
    "since": (f"The earliest time; {NOTICE_DAYS} days ago by default.", shapes.TIME),
    "symbol": ("The symbol.", {"type": "string"}),
    "minutes": ("The length of a candle.", {"type": "integer", "enum": list(BAR_MINUTES), "default": 1}),
    "claim": ("The claim's number.", _SEQ),
}
_PROBLEMS = {
    400: "The request is malformed.",
    401: "There is no valid token.",
    403: "The token has the wrong scope, or is another account's.",
    404: "There is no such account, symbol or claim.",
    410: "The records after that seq are no longer kept.",
    413: "The body is over the topic's limit.",
    426: "It must be opened as a WebSocket.",
    429: "The account is past its request rate. Nothing was done.",
    503: "Something that the server needs is away. For an input, `may_deal` says whether it may still deal.",
    504: "It was sent and has no answer yet, so it may still deal. Send it again with the same id.",
}


class Described(NamedTuple):
    route: str
    scopes: str
    summary: str
    answer: str | None  # the name of a shape; None for the stream
    parameters: str = ""
    body: str | None = None

    @property
    def method(self) -> str:
        return self.route.split()[0]

    @property
    def path(self) -> str:
        return self.route.split()[1]


@cache
def document(routes: tuple[Described, ...]) -> Json:
    paths: dict[str, Json] = {}
    for each in routes:
        paths.setdefault(each.path, {})[each.method.lower()] = _operation(each)
    token = "Has aud = dealstream, exp, sub (an account's number, or an operator's name) and scope."
    return {
        "openapi": "3.1.0",
        "info": {"title": "dealstream", "version": version("dealstream")},
        "paths": paths,
        "components": {
            "schemas": shapes.named_shapes(),
            "securitySchemes": {
                "token": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT", "description": token}
            },
        },
    }


def _operation(route: Described) -> Json:
    statuses = {400, 401, 403, 404, 429, 503} | ({413, 504} if route.body else set())
    if route.answer is None:
        responses, statuses = {"101": {"description": "The stream."}}, statuses | {410, 426}
    else:
        responses = {"200": {"description": "The answer.", **_content(route.answer)}}
    responses |= {str(each): {"description": _PROBLEMS[each], **_content("Problem")} for each in sorted(statuses)}
    return {
        "operationId": "_".join(
            [route.method.lower(), *(part for part in route.path.split("/")[2:] if part.isalpha())]
        ),
        "description": f"{route.summary} Scope: {' or '.join(route.scopes.split())}.",
        "security": [{"token": [scope]} for scope in route.scopes.split()],
        "parameters": [_parameter(name, f"{{{name}}}" in route.path) for name in route.parameters.split()],
        **({"requestBody": {"required": True, **_content(route.body)}} if route.body else {}),
        "responses": responses,
    }


def _parameter(name: str, in_path: bool) -> Json:
    description, schema = _PARAMETERS[name]
    place = {"in": "path" if in_path else "query", "required": in_path or name == "symbol"}
    return {"name": name, **place, "description": description, "schema": schema}


def _content(shape: str) -> Json:
    if shape == "Page":
        return {"content": {"text/html": {"schema": {"type": "string"}}}}
    return {"content": {"application/json": {"schema": shapes.named(shape)}}}
