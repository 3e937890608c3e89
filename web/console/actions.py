"""The console's two steps for anything that it does: a GET shows what would happen, and a POST does just that."""

import hmac
import json
import time
from http import HTTPStatus

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from schemas.errors import BadInput
from web.api.dealing import new_id
from web.console.acts import ACTS, Act
from web.console.login import read_form, seal
from web.console.spelling import Page
from web.live.link import Link
from web.problems import Problem

PREVIEW_SECONDS = 600


class Actions:
    def __init__(self, link: Link) -> None:
        self._link = link

    def routes(self) -> list[Route]:
        return [self._route(name, act) for name, act in ACTS.items()]

    def _route(self, name: str, act: Act) -> Route:
        async def answer(request: Request) -> Response:
            shown: dict[str, object] = {
                "name": name,
                "act": act,
                "form": {},
                "lines": [],
                "sealed": None,
                "done": False,
                "problem": None,
            }
            status = HTTPStatus.OK
            try:
                await (self._perform if request.method == "POST" else self._preview)(request, act, shown)
            except Problem as problem:
                status, shown["problem"] = problem.status, problem.message
            except BadInput as error:
                status, shown["problem"] = HTTPStatus.BAD_REQUEST, str(error)
            return Page("act.html", shown, status).response(request)

        return Route(f"/act/{name}", answer, methods=["GET", "POST"])

    async def _preview(self, request: Request, act: Act, shown: dict[str, object]) -> None:
        form = {field.name: request.query_params.get(field.name, "") for field in act.fields}
        shown["form"] = form
        if all(form[field.name] for field in act.fields if field.required):
            form |= {"id": new_id(), "until": str(int(time.time()) + PREVIEW_SECONDS)}
            shown["lines"] = await act.preview(self._link, form, request.state.operator)
            terms = json.dumps(form)  # as one field, in which a browser changes no line break
            shown["sealed"] = {"terms": terms, "seal": seal(request, terms)}

    async def _perform(self, request: Request, act: Act, shown: dict[str, object]) -> None:
        sealed = await read_form(request)
        if not hmac.compare_digest(sealed.get("seal", "").encode(), seal(request, sealed.get("terms", "")).encode()):
            raise Problem(403, "no_preview", "this was not previewed under your login, so nothing was done")
        shown["form"] = form = json.loads(sealed["terms"])
        if time.time() > int(form["until"]):
            raise Problem(409, "old_preview", "the preview is too old, so nothing was done: look at it again")
        try:
            shown["lines"], shown["done"] = await act.perform(self._link, form, request.state.operator), True
        except Problem as problem:
            if problem.status >= HTTPStatus.INTERNAL_SERVER_ERROR:
                shown["sealed"] = sealed  # with the same id, so it is safe to ask again
            raise
