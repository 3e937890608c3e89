"""The console's addresses, and the page at each."""

import re
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from http import HTTPStatus
from typing import Any

from starlette.requests import Request
from starlette.responses import Response
from starlette.routing import Route

from backoffice.disputes.evidence import evidence_html
from backoffice.disputes.register import find_claim, list_claims
from backoffice.reports.broker import Broker, read_broker
from backoffice.reports.period import Period, parse_month
from backoffice.statements.build import statements_of
from backoffice.statements.render import statement_html
from infra.store.store import QueryFailed, Store, StoreUnavailable
from schemas.errors import BadInput, CheckFailed
from web.console.account import account_page, search
from web.console.desk import desk_page, symbols_page
from web.console.health import Health, read_health
from web.console.spelling import Page, problem
from web.pages import page, see_other, static_routes

WAIT_FOR_TURN_S = 30
DESK_KEPT_S = 1.0

_NUMBER = re.compile(r"\d{1,19}", re.ASCII)


@dataclass(frozen=True, slots=True)
class _Visit:
    store: Store
    broker: Broker
    health: Health
    request: Request

    def number(self, name: str) -> int | None:
        if (text := self.request.path_params.get(name) or self.request.query_params.get(name)) is None or text == "":
            return None
        if not _NUMBER.fullmatch(text):
            raise BadInput(f"{name} must be a whole number")
        return int(text)

    @property
    def account(self) -> int:
        return self.number("account") or 0

    def page(self, template: str, status: HTTPStatus = HTTPStatus.OK, **content: Any) -> Page:
        return Page(template, content, status, self.broker, self.health)


_View = Callable[[_Visit], Page | Response]


class Site:
    """Has the store open only while it makes a page, one page at a time.

    So it never keeps a folder from `up` or another command, and no pipeline comes to depend on it.
    """

    def __init__(self, open_store: Callable[[], Store]) -> None:
        self._open_store = open_store
        self._turn = threading.Lock()
        self._desk: tuple[float, Page | Response] | None = None

    def routes(self) -> list[Route]:
        pages = [self._route(path, view) for path, view in _VIEWS.items()]
        return [*static_routes("web.console"), *pages, Route("/{rest:path}", _no_such_page)]

    def close(self) -> None:
        """Lets the page in hand finish, and makes no more."""
        self._turn.acquire(timeout=WAIT_FOR_TURN_S)

    def _route(self, path: str, view: _View) -> Route:
        def answer(request: Request) -> Response:
            made = self._in_turn(view, request)
            return made.response(request) if isinstance(made, Page) else made

        return Route(path, answer)

    def _in_turn(self, view: _View, request: Request) -> Page | Response:
        if not self._turn.acquire(timeout=WAIT_FOR_TURN_S):
            return problem(HTTPStatus.SERVICE_UNAVAILABLE, "the store is busy")
        try:
            started = time.monotonic()
            if view is _desk and self._desk and started < self._desk[0]:
                return self._desk[1]
            made = self._make(view, request)
            if view is _desk:
                # Kept for longer than it took, so that any number of dealers take under half of the store's time.
                self._desk = time.monotonic() + max(DESK_KEPT_S, time.monotonic() - started), made
            return made
        finally:
            self._turn.release()

    def _make(self, view: _View, request: Request) -> Page | Response:
        status = HTTPStatus.SERVICE_UNAVAILABLE
        try:
            with self._open_store() as store:
                broker = read_broker(store)
                visit = _Visit(store, broker, read_health(store, broker), request)
                status = HTTPStatus.NOT_FOUND
                return view(visit)
        except (StoreUnavailable, QueryFailed, CheckFailed) as error:
            return problem(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        except BadInput as error:
            return problem(status, str(error))


def _no_such_page(request: Request) -> Response:
    return problem(HTTPStatus.NOT_FOUND, "there is no such page").response(request)


def _desk(visit: _Visit) -> Page:
    return visit.page("desk.html", **desk_page(visit.store, visit.broker, visit.health))


def _symbols(visit: _Visit) -> Page:
    return visit.page("symbols.html", **symbols_page(visit.store, visit.broker, visit.health))


def _search(visit: _Visit) -> Page | Response:
    text = visit.request.query_params.get("q", "").strip()
    found = search(visit.store, int(text)) if _NUMBER.fullmatch(text) else {}
    if len(found) == 1:
        return see_other(visit.request.scope.get("root_path", "") + next(iter(found.values())))
    return visit.page("search.html", HTTPStatus.OK if found else HTTPStatus.NOT_FOUND, text=text, found=found)


def _account(visit: _Visit) -> Page:
    content = account_page(visit.store, visit.broker, visit.account, visit.number("ticket"), visit.number("before"))
    return visit.page("account.html", **content)


def _statement(visit: _Visit) -> Response:
    month = visit.request.query_params.get("month")
    period = parse_month(month) if month else Period.month_of(visit.broker.today)
    return page(statement_html(statements_of(visit.store, visit.broker, visit.account, period), visit.broker))


def _claims(visit: _Visit) -> Page:
    return visit.page("claims.html", claims=list_claims(visit.store))


def _evidence(visit: _Visit) -> Response:
    return page(evidence_html(visit.store, find_claim(visit.store, visit.number("claim") or 0, visit.account)))


_VIEWS: dict[str, _View] = {
    "/": _desk,
    "/symbols": _symbols,
    "/search": _search,
    "/claims": _claims,
    "/accounts/{account}": _account,
    "/accounts/{account}/statement": _statement,
    "/accounts/{account}/claims/{claim}": _evidence,
}
