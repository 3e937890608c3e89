"""The console's addresses, and the page at each."""

import re
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from http import HTTPStatus
from importlib.resources import files
from typing import Any
from urllib.parse import parse_qsl

from backoffice.console.account import account_page, search
from backoffice.console.desk import desk_page
from backoffice.console.spelling import render
from backoffice.disputes.evidence import evidence_html
from backoffice.disputes.register import find_claim, list_claims
from backoffice.reports.broker import Broker, read_broker
from backoffice.reports.period import Period, parse_month
from backoffice.statements.build import statements_of
from backoffice.statements.render import statement_html
from infra.store.store import QueryFailed, Store, StoreUnavailable
from schemas.errors import BadInput, CheckFailed

WAIT_FOR_TURN_S = 30
DESK_KEPT_S = 1.0

_STATIC = {"/console.css": "text/css", "/refresh.js": "text/javascript", "/icon.svg": "image/svg+xml"}
_NUMBER = re.compile(r"\d{1,19}", re.ASCII)


@dataclass(frozen=True, slots=True)
class Answer:
    status: HTTPStatus
    body: bytes
    media_type: str = "text/html"
    headers: Mapping[str, str] = field(default_factory=dict)


@dataclass(frozen=True, slots=True)
class _Request:
    store: Store
    broker: Broker
    query: dict[str, str]

    def number(self, name: str) -> int | None:
        if name in self.query and not _NUMBER.fullmatch(self.query[name]):
            raise BadInput(f"{name} must be a whole number")
        return int(self.query[name]) if name in self.query else None

    def page(self, template: str, status: HTTPStatus = HTTPStatus.OK, **content: Any) -> Answer:
        return Answer(status, render(template, self.broker, **content).encode())


class Site:
    """Has the store open only while it makes a page, one page at a time.

    So it never keeps a folder from `up` or another command, and no pipeline comes to depend on it.
    """

    def __init__(self, open_store: Callable[[], Store]) -> None:
        self._open_store = open_store
        self._turn = threading.Lock()
        self._desk: tuple[float, Answer] | None = None

    def answer(self, target: str) -> Answer:
        path, _, query = target.partition("?")
        if path in _STATIC:
            content = (files("backoffice.console") / "static" / path[1:]).read_bytes()
            return Answer(HTTPStatus.OK, content, _STATIC[path])
        for pattern, view in _VIEWS.items():
            if match := re.fullmatch(pattern, path, re.ASCII):
                return self._in_turn(view, dict(parse_qsl(query)), [int(each) for each in match.groups()])
        return _problem(HTTPStatus.NOT_FOUND, "there is no such page")

    def close(self) -> None:
        """Lets the page in hand finish, and makes no more."""
        self._turn.acquire(timeout=WAIT_FOR_TURN_S)

    def _in_turn(self, view: Callable[..., Answer], query: dict[str, str], numbers: list[int]) -> Answer:
        if not self._turn.acquire(timeout=WAIT_FOR_TURN_S):
            return _problem(HTTPStatus.SERVICE_UNAVAILABLE, "the store is busy")
        try:
            started = time.monotonic()
            if view is _desk and self._desk and started < self._desk[0]:
                return self._desk[1]
            answer = self._make(view, query, numbers)
            if view is _desk:
                # Kept for longer than it took, so that any number of dealers take under half of the store's time.
                self._desk = time.monotonic() + max(DESK_KEPT_S, time.monotonic() - started), answer
            return answer
        finally:
            self._turn.release()

    def _make(self, view: Callable[..., Answer], query: dict[str, str], numbers: list[int]) -> Answer:
        status = HTTPStatus.SERVICE_UNAVAILABLE
        try:
            with self._open_store() as store:
                request = _Request(store, read_broker(store), query)
                status = HTTPStatus.NOT_FOUND
                return view(request, *numbers)
        except (StoreUnavailable, QueryFailed, CheckFailed) as error:
            return _problem(HTTPStatus.SERVICE_UNAVAILABLE, str(error))
        except BadInput as error:
            return _problem(status, str(error))


def _problem(status: HTTPStatus, message: str) -> Answer:
    return Answer(status, render("problem.html", None, status=status, message=message).encode())


def _desk(request: _Request) -> Answer:
    return request.page("desk.html", **desk_page(request.store, request.broker))


def _search(request: _Request) -> Answer:
    text = request.query.get("q", "").strip()
    found = search(request.store, int(text)) if _NUMBER.fullmatch(text) else {}
    if len(found) == 1:
        return Answer(HTTPStatus.SEE_OTHER, b"", headers={"Location": next(iter(found.values()))})
    return request.page("search.html", HTTPStatus.OK if found else HTTPStatus.NOT_FOUND, text=text, found=found)


def _account(request: _Request, account: int) -> Answer:
    content = account_page(request.store, request.broker, account, request.number("ticket"), request.number("before"))
    return request.page("account.html", **content)


def _statement(request: _Request, account: int) -> Answer:
    month = request.query.get("month")
    period = parse_month(month) if month else Period.month_of(request.broker.today)
    statements = statements_of(request.store, request.broker, account, period)
    return Answer(HTTPStatus.OK, statement_html(statements, request.broker).encode())


def _claims(request: _Request) -> Answer:
    return request.page("claims.html", claims=list_claims(request.store))


def _evidence(request: _Request, account: int, number: int) -> Answer:
    return Answer(HTTPStatus.OK, evidence_html(request.store, find_claim(request.store, number, account)).encode())


_VIEWS: dict[str, Callable[..., Answer]] = {
    "/": _desk,
    "/search": _search,
    "/claims": _claims,
    r"/accounts/(\d{1,10})": _account,
    r"/accounts/(\d{1,10})/statement": _statement,
    r"/accounts/(\d{1,10})/claims/(\d{1,18})": _evidence,
}
