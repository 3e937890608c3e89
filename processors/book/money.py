"""What a symbol's prices are worth in one account currency: profit, commission, swap and the margin rate."""

from processors.book.conversion import Route, Routes, rate
from processors.book.market import Market
from processors.terms.groups import minor_unit
from schemas.fields import RATE_DECIMALS
from schemas.numbers import ONE, divide

RATE_ONE: int = 10**RATE_DECIMALS

_SWAP_YEAR_DAYS = 360


class Pricing:
    """One for each symbol and account currency. Every result is in billionths, rounded to the minor unit."""

    __slots__ = ("by_own_price", "currency", "margin_route", "market", "minor", "own_margin_pair", "quoted", "route")

    def __init__(self, market: Market, currency: str, routes: Routes) -> None:
        spec = market.spec
        self.market = market
        self.currency = currency
        self.minor = minor_unit(currency)
        self.by_own_price = spec.is_forex and spec.base == currency
        # 1 if the symbol itself turns margin currency into account currency, -1 if its inverse does.
        pair = (spec.margin_currency, currency) if spec.is_forex else None
        self.own_margin_pair = (pair == (spec.base, spec.quote)) - (pair == (spec.quote, spec.base))
        self.route: Route = ()
        self.margin_route: Route = ()
        self.quoted = False
        self.reroute(routes)

    def reroute(self, routes: Routes) -> bool:
        """Looks the conversions up again, and says whether one has changed."""
        spec = self.market.spec
        before = [leg.market.symbol for leg in self.route + self.margin_route]
        self.route, profit_quoted = routes.between(spec.quote, self.currency)
        self.margin_route, margin_quoted = routes.between(
            self.currency if self.own_margin_pair else spec.margin_currency, self.currency
        )
        self.quoted = margin_quoted and (profit_quoted or self.by_own_price)
        return before != [leg.market.symbol for leg in self.route + self.margin_route]

    def profit(self, move: int, lots: int, own_price: int | None) -> int:
        """MONEY-PROFIT of a price move in the client's favour. A close-by has no price of its own to convert at."""
        per_lot, scale = self.market.spec.contract
        return self.rounded(*self.converted(move * lots * per_lot, scale * ONE, own_price))

    def commission(self, lots: int, price: int) -> int:
        """MONEY-COMMISSION, as a negative amount."""
        spec = self.market.spec
        if not spec.commission_percent:
            return -self.rounded(spec.commission * lots, ONE) if spec.commission else 0
        per_lot, scale = spec.contract
        share, whole = self.converted(-spec.commission_percent * lots * per_lot * price, 100 * scale * ONE**2, price)
        return self.rounded(share * ONE - spec.commission * lots * whole, whole * ONE)

    def swap(self, sign: int, lots: int, days: int, exit_price: int) -> int:
        """MONEY-SWAP"""
        spec = self.market.spec
        charge = (spec.swap_long if sign > 0 else spec.swap_short) * days * lots
        if spec.swap_mode == "money":
            return self.rounded(charge, ONE)
        per_lot, scale = spec.contract
        price, period = (spec.point, 1) if spec.swap_mode == "points" else (self.market.bid, 100 * _SWAP_YEAR_DAYS)
        return self.rounded(*self.converted(charge * price * per_lot, period * scale * ONE**2, exit_price))

    def margin_rate(self, sign: int, price: int) -> int:
        """MARGIN-CONVERT. Rounded up, so that an exact half cent of margin still rounds away from zero."""
        if self.own_margin_pair > 0:
            return price * (RATE_ONE // ONE)
        if self.own_margin_pair:
            return -(-ONE * RATE_ONE // price)
        if not self.margin_route:
            return RATE_ONE
        numerator, denominator = rate(self.margin_route, high=sign > 0)
        return -(-numerator * RATE_ONE // denominator)

    def converted(self, amount: int, scale: int, own_price: int | None) -> tuple[int, int]:
        """MONEY-CONVERT of `amount / scale` in the quote currency, at the side worse for the client."""
        if self.by_own_price and own_price is not None:
            return amount * ONE, scale * own_price
        if not self.route:
            return amount, scale
        numerator, denominator = rate(self.route, high=amount < 0)
        return amount * numerator, scale * denominator

    def rounded(self, amount: int, scale: int) -> int:
        return divide(amount, scale * self.minor) * self.minor
