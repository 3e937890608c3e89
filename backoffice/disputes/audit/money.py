"""MONEY-*, in fractions. Arguments and rounded results are integers in billionths."""

from dataclasses import dataclass
from fractions import Fraction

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
        return self.settings.symbols[symbol]

    def price(self, symbol: str, sign: int) -> int:
        """Where the account buys (1) or sells (-1)."""
        tick = self.ticks[symbol]
        return tick.ask + self.markup * self.settings.symbols[symbol].point if sign > 0 else tick.bid

    def rounded(self, amount: Fraction) -> int:
        return nearest(amount * ONE / self.group.minor) * self.group.minor

    def profit(self, symbol: str, move: int, lots: int, own_price: int | None) -> int:
        """Of a move in the client's favour. `own_price` converts it if the symbol's base is the account's currency."""
        spec = self.settings.symbols[symbol]
        amount = exact(move) * exact(lots) * contract(spec)
        if own_price and spec.calc_mode == "forex" and spec.base == self.group.currency:
            return self.rounded(amount / exact(own_price))
        return self.rounded(amount * self.rate(spec.quote, high=amount < 0))

    def profit_at(self, position: Position, lots: int, price: int) -> int:
        return self.profit(position.symbol, position.sign * (price - position.price), lots, price)

    def floating(self, position: Position) -> int:
        return self.profit_at(position, position.volume, self.price(position.symbol, -position.sign))

    def rate(self, currency: str, high: bool) -> Fraction:
        """To the account's currency. It is 1 where no quoted symbols lead there."""
        own = self.group.currency
        if currency == own:
            return Fraction(1)
        if direct := self._leg(currency, own, high):
            return direct
        first, second = self._leg(currency, "USD", high), self._leg("USD", own, high)
        return first * second if first and second else Fraction(1)

    def margin_rate(self, symbol: str, sign: int, price: int) -> Fraction:
        """MARGIN-CONVERT"""
        spec = self.settings.symbols[symbol]
        pair = (spec.margin_currency, self.group.currency)
        if spec.calc_mode == "forex" and set(pair) == {spec.base, spec.quote}:
            return exact(price) if pair[0] == spec.base else 1 / exact(price)
        return self.rate(spec.margin_currency, high=sign > 0)

    def _leg(self, source: str, target: str, high: bool) -> Fraction | None:
        for name, spec in self.settings.symbols.items():
            if spec.calc_mode == "forex" and {spec.base, spec.quote} == {source, target} and name in self.ticks:
                tick = self.ticks[name]
                if spec.base == source:
                    return exact(tick.ask if high else tick.bid)
                return 1 / exact(tick.bid if high else tick.ask)
        return None
