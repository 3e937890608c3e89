"""MONEY-*, in fractions. Arguments and rounded results are integers in billionths."""

from dataclasses import dataclass
from fractions import Fraction
from math import ceil, floor

from backoffice.disputes.audit.ticks import Tick
from processors.terms.groups import GroupSpec
from processors.terms.settings import Settings
from processors.terms.symbols import SymbolSpec
from schemas.numbers import ONE
from schemas.state import Position

_PRICED_IN_TICKS = ("futures", "exchange_futures", "exchange_forts", "exchange_option", "exchange_margin_option")


def exact(billionths: int) -> Fraction:
    return Fraction(billionths, ONE)


def nearest(value: Fraction) -> int:
    """Halves go away from zero."""
    return int(abs(value) + Fraction(1, 2)) * (1 if value >= 0 else -1)


def tick_worth(spec: SymbolSpec) -> Fraction:
    return Fraction(spec.tick_value, spec.tick_size or spec.point)


def contract(spec: SymbolSpec) -> Fraction:
    """What a lot gains in the quote currency when the price rises by 1."""
    if spec.calc_mode in _PRICED_IN_TICKS and spec.tick_value:
        return tick_worth(spec)
    return exact(spec.contract_size) * (exact(spec.face_value) / 100 if spec.calc_mode == "exchange_bonds" else 1)


@dataclass(frozen=True, slots=True)
class Prices:
    """The market at one moment, as one account sees it."""

    settings: Settings
    group: GroupSpec
    markup: int
    ticks: dict[str, Tick]

    def terms(self, symbol: str) -> SymbolSpec:
        """TERMS-GROUP"""
        return self.settings.terms[self.group.name][symbol]

    def price(self, symbol: str, sign: int) -> int:
        """Where the account buys (1) or sells (-1)."""
        tick = self.ticks[symbol]
        return self.marked_up(symbol, sign, tick.ask if sign > 0 else tick.bid)

    def marked_up(self, symbol: str, sign: int, feed_price: int) -> int:
        """QUOTE-SPREAD, rounded outwards by ORDER-GRID."""
        spec = self.terms(symbol)
        points, step = spec.markup_ask + self.markup if sign > 0 else -spec.markup_bid, spec.grid or spec.point
        steps = Fraction(feed_price + points * spec.point, step)
        return max(ceil(steps) if sign > 0 else floor(steps), 1) * step if points else feed_price

    def rounded(self, amount: Fraction) -> int:
        return nearest(amount * ONE / self.group.minor) * self.group.minor

    def from_currency(self, currency: str, amount: int) -> int:
        """Into the account's, at the side that is worse for the client."""
        return self.rounded(exact(amount) * self.rate(currency, high=amount < 0))

    def converted(self, symbol: str, amount: Fraction, currency: str | None, own_price: int | None) -> Fraction:
        """MONEY-CONVERT. `own_price` converts the quote currency if the symbol's base is the account's."""
        spec, (own, per) = self.terms(symbol), self.settings.currencies.unit(self.group.currency)
        if own_price and currency == spec.quote and spec.calc_mode == "forex" and spec.base == own:
            return amount / exact(own_price) * per
        return amount * self.rate(currency, high=amount < 0) if currency else amount

    def profit(self, symbol: str, move: int, lots: int, own_price: int | None) -> int:
        """Of a move in the client's favour."""
        spec = self.terms(symbol)
        return self.rounded(self.converted(symbol, exact(move) * exact(lots) * contract(spec), spec.quote, own_price))

    def floating(self, position: Position) -> int:
        price = self.price(position.symbol, -position.sign)
        return self.profit(position.symbol, position.sign * (price - position.price), position.volume, price)

    def commission(self, symbol: str, opened: int, closed: int, price: int) -> int:
        spec = self.terms(symbol)
        lots = exact({"both": opened + closed, "entry": opened, "exit": closed}[spec.commission_on])
        share = exact(spec.commission_percent) / 100 * lots * contract(spec) * exact(price)
        charge = self.converted(symbol, -exact(spec.commission) * lots, spec.commission_currency, price)
        least = self.converted(symbol, -exact(spec.commission_min), spec.commission_currency, price)
        return self.rounded(min(charge + self.converted(symbol, -share, spec.quote, price), least)) if lots else 0

    def swap(self, position: Position, days: int) -> int:
        symbol, spec = position.symbol, self.terms(position.symbol)
        amount = exact(spec.swap_long if position.sign > 0 else spec.swap_short) * exact(position.volume) * days
        currency = {"money": None, "money_base": spec.margin_currency}.get(spec.swap_mode, spec.quote)
        if spec.swap_mode == "points":
            amount *= exact(spec.point) * contract(spec)
        elif spec.swap_mode.startswith("percent"):
            price = position.price if spec.swap_mode == "percent_open" else self.price(symbol, -1)
            amount *= exact(price) * contract(spec) / 100 / spec.swap_year_days
        return self.rounded(self.converted(symbol, amount, currency, self.price(symbol, -position.sign)))

    def rate(self, currency: str, high: bool, to: str | None = None) -> Fraction:
        """To the account's currency, or to another. Where no quoted symbols lead there, only subunits count."""
        (source, per), (target, to_per) = map(self.settings.currencies.unit, (currency, to or self.group.currency))
        if source == target:
            return Fraction(to_per, per)
        first, second = self._leg(source, "USD", high), self._leg("USD", target, high)
        return (self._leg(source, target, high) or (first * second if first and second else 1)) * Fraction(to_per, per)

    def margin_rate(self, symbol: str, sign: int, price: int) -> Fraction:
        """MARGIN-CONVERT"""
        spec, (own, per) = self.terms(symbol), self.settings.currencies.unit(self.group.currency)
        if spec.calc_mode == "forex" and {spec.margin_currency, own} == {spec.base, spec.quote}:
            return (exact(price) if own == spec.quote else 1 / exact(price)) * per
        return self.rate(spec.margin_currency, high=sign > 0)

    def _leg(self, source: str, target: str, high: bool) -> Fraction | None:
        for name, spec in self.settings.symbols.items():
            if spec.calc_mode == "forex" and {spec.base, spec.quote} == {source, target} and name in self.ticks:
                tick = self.ticks[name]
                if spec.base == source:
                    return exact(tick.ask if high else tick.bid)
                return 1 / exact(tick.bid if high else tick.ask)
        return None
