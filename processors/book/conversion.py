"""MONEY-CONVERT: which forex symbols lead from one currency to another, and at what rate."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from processors.book.market import Market
from schemas.numbers import ONE


class Leg(NamedTuple):
    market: Market
    from_base: bool


Route = tuple[Leg, ...]


def rate(route: Route, high: bool) -> tuple[int, int]:
    """The higher or the lower side of the route's rate, as a numerator and a denominator."""
    numerator = denominator = 1
    for market, from_base in route:
        if from_base:
            numerator *= market.ask if high else market.bid
            denominator *= ONE
        else:
            numerator *= ONE
            denominator *= market.bid if high else market.ask
    return numerator, denominator


def is_quoted(route: Route) -> bool:
    return all(leg.market.accepted for leg in route)


class Routes:
    def __init__(self, markets: Iterable[Market]) -> None:
        self._joining: dict[tuple[str, str], list[Leg]] = {}
        for market in sorted(markets, key=lambda each: each.symbol):
            if market.spec.is_forex:
                base, quote = market.spec.base, market.spec.quote
                self._joining.setdefault((base, quote), []).append(Leg(market, from_base=True))
                self._joining.setdefault((quote, base), []).append(Leg(market, from_base=False))

    def between(self, source: str, target: str) -> tuple[Route, bool]:
        """The route to value by, and whether the rule's own route exists and has been quoted.

        They differ while a newly added symbol waits for its first quote: open positions keep their old route.
        """
        routes = list(self._candidates(source, target))
        return next(filter(is_quoted, routes), ()), bool(routes) and is_quoted(routes[0])

    def _candidates(self, source: str, target: str) -> Iterator[Route]:
        if source == target:
            yield ()
            return
        for leg in self._joining.get((source, target), ()):
            yield (leg,)
        for first in self._joining.get((source, "USD"), ()):
            for second in self._joining.get(("USD", target), ()):
                yield first, second
