"""Renders the console's templates, with numbers and times as a dealer reads them."""

from datetime import datetime
from decimal import Decimal
from functools import cache
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from backoffice.reports.broker import Broker
from processors.terms.groups import currency_decimals
from schemas.numbers import to_decimal
from schemas.times import SECOND_US, to_datetime

_AGES_S = {"d": 86_400, "h": 3600, "min": 60}


class Spelling:
    def __init__(self, broker: Broker) -> None:
        self._broker = broker

    def time(self, moment: datetime | int, dated: bool = False) -> str:
        """In server time. Today's needs no date."""
        zone = self._broker.zone
        local = to_datetime(moment, zone) if isinstance(moment, int) else moment.astimezone(zone)
        return f"{local:%Y-%m-%d %H:%M:%S}" if dated or local.date() != self._broker.today else f"{local:%H:%M:%S}"

    def price(self, symbol: str, price: Decimal) -> str:
        spec = self._broker.settings.symbols.get(symbol)
        return _number(price, spec.digits if spec else 0, "")

    def age(self, since_us: int) -> str:
        seconds = max(self._broker.now_us - since_us, 0) // SECOND_US
        return next((f"{seconds // size} {unit}" for unit, size in _AGES_S.items() if seconds >= size), f"{seconds} s")


def render(template: str, broker: Broker | None, **content: Any) -> str:
    return _environment().get_template(template).render(broker=broker, say=broker and Spelling(broker), **content)


def _money(amount: Decimal | int, currency: str) -> str:
    """An int is in billionths."""
    return f"{to_decimal(amount) if isinstance(amount, int) else amount:,.{currency_decimals(currency)}f}"


def _number(number: Decimal, min_decimals: int = 2, separator: str = ",") -> str:
    whole, _, decimals = f"{number:{separator}f}".partition(".")
    decimals = decimals.rstrip("0").ljust(min_decimals, "0")
    return f"{whole}.{decimals}" if decimals else whole


@cache
def _environment() -> Environment:
    loaders = [PackageLoader("backoffice.console"), PackageLoader("backoffice.statements")]
    environment = Environment(
        loader=ChoiceLoader(loaders), autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters.update(money=_money, number=_number)
    return environment
