"""Renders the console's templates, with numbers and times as a dealer reads them."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import cache
from http import HTTPStatus
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from starlette.requests import Request
from starlette.responses import Response

from backoffice.reports.broker import Broker
from schemas.numbers import to_decimal
from schemas.times import SECOND_US, to_datetime
from web.console.health import Health
from web.pages import page

_AGES_S = {"d": 86_400, "h": 3600, "min": 60}


class Spelling:
    def __init__(self, broker: Broker, now_us: int) -> None:
        self._broker, self.now_us = broker, now_us

    def time(self, moment: datetime | int, dated: bool = False) -> str:
        """In server time. Today's needs no date."""
        zone = self._broker.zone
        local = to_datetime(moment, zone) if isinstance(moment, int) else moment.astimezone(zone)
        is_today = local.date() == to_datetime(self.now_us, zone).date()
        return f"{local:%H:%M:%S}" if is_today and not dated else f"{local:%Y-%m-%d %H:%M:%S}"

    def price(self, symbol: str, price: Decimal | int) -> str:
        spec = self._broker.settings.symbols.get(symbol)
        return _number(price, spec.digits if spec else 0, "")

    def age(self, since_us: int) -> str:
        seconds = max(self.now_us - since_us, 0) // SECOND_US
        return next((f"{seconds // size} {unit}" for unit, size in _AGES_S.items() if seconds >= size), f"{seconds} s")


@dataclass(frozen=True, slots=True)
class Page:
    """What a page says. It is the same for every dealer, and is rendered for each."""

    template: str
    content: dict[str, Any]
    status: HTTPStatus = HTTPStatus.OK
    broker: Broker | None = None
    health: Health | None = None

    def response(self, request: Request) -> Response:
        """`operator` is set only for a dealer who has logged in, and so may act."""
        broker, health = self.broker, self.health
        frame = {
            "root": request.scope.get("root_path", ""),
            "operator": getattr(request.state, "operator", None),
            "broker": broker,
            "health": health,
            "say": broker and Spelling(broker, health.now_us if health else broker.now_us),
        }
        return page(_environment().get_template(self.template).render(frame | self.content), self.status)


def problem(status: HTTPStatus, message: str) -> Page:
    return Page("problem.html", {"status": status, "message": message}, status)


@pass_context
def _money(context: Context, amount: Decimal | int, currency: str) -> str:
    """An int is in billionths."""
    decimals = context["broker"].settings.currency_decimals(currency)
    return f"{to_decimal(amount) if isinstance(amount, int) else amount:,.{decimals}f}"


def _number(number: Decimal | int, min_decimals: int = 2, separator: str = ",") -> str:
    """An int is in billionths."""
    number = to_decimal(number) if isinstance(number, int) else number
    whole, _, decimals = f"{number:{separator}f}".partition(".")
    decimals = decimals.rstrip("0").ljust(min_decimals, "0")
    return f"{whole}.{decimals}" if decimals else whole


@cache
def _environment() -> Environment:
    loaders = [PackageLoader("web.console"), PackageLoader("backoffice.statements")]
    environment = Environment(
        loader=ChoiceLoader(loaders), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(money=_money, number=_number)
    return environment
