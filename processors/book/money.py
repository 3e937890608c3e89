"""What a symbol's prices are worth to one group: profit, commission, swap and the margin rate."""

from processors.book.conversion import Route, Routes, rate
from processors.book.market import Market
from processors.terms.currencies import Currencies
from processors.terms.symbols import Ratio, SymbolSpec
from schemas.fields import RATE_DECIMALS
from schemas.numbers import ONE, divide

RATE_ONE: int = 10**RATE_DECIMALS


class Pricing:
    """One for each symbol and group. Every result is in billionths, rounded to the minor unit.

    A subunit converts as the currency that it is a unit of, and then by its fixed ratio.
    """

    __slots__ = (
        *("_currencies", "_margin_units", "_other_routes", "by_own_price", "contract", "currency", "margin_route"),
        *("market", "marks_up", "minor", "own_margin_pair", "quoted", "rate_markets", "route", "spec"),
    )

    def __init__(self, market: Market, spec: SymbolSpec, currency: str, currencies: Currencies, routes: Routes) -> None:
        self.market = market
        self.currency = currency
        self.route: Route = ()
        self.margin_route: Route = ()
        self.respecify(spec, currencies)
        self.reroute(routes)

    def respecify(self, spec: SymbolSpec, currencies: Currencies) -> None:
        """`reroute` must follow."""
        self.spec, self._currencies = spec, currencies
        self.marks_up = bool(spec.markup_bid or spec.markup_ask)
        self.minor = currencies.minor_unit(self.currency)
        (own, per), quote_per = currencies.unit(self.currency), currencies.unit(spec.quote)[1]
        self.by_own_price = spec.is_forex and spec.base == own and quote_per == 1
        self.contract: Ratio = spec.contract[0] * per, spec.contract[1] * quote_per
        # 1 if the symbol itself turns margin currency into account currency, -1 if its inverse does.
        pair = (spec.margin_currency, own) if spec.is_forex else None
        self.own_margin_pair = (pair == (spec.base, spec.quote)) - (pair == (spec.quote, spec.base))
        self._margin_units = per, 1 if self.own_margin_pair else currencies.unit(spec.margin_currency)[1]

    def reroute(self, routes: Routes) -> bool:
        """Looks the conversions up again, and says whether one that values a position has changed."""
        spec, unit = self.spec, self._currencies.unit
        own, before = unit(self.currency)[0], [leg.market.symbol for leg in self.route + self.margin_route]
        self.route, profit_quoted = routes.between(unit(spec.quote)[0], own)
        self.margin_route, margin_quoted = routes.between(
            own if self.own_margin_pair else unit(spec.margin_currency)[0], own
        )
        self.quoted: bool = margin_quoted and (profit_quoted or self.by_own_price)
        self.rate_markets = {} if self.by_own_price else {leg.market.symbol: leg.market for leg in self.route}
        self._other_routes: dict[str, Route] = {}
        for currency in self.charged_in() - {spec.quote}:
            route, quoted = routes.between(unit(currency)[0], own)
            self.quoted &= quoted
            if route or quoted:
                self._other_routes[currency] = route
        return before != [leg.market.symbol for leg in self.route + self.margin_route]

    def charged_in(self) -> set[str]:
        """The currencies of its commission and its swap, where the terms name them."""
        spec = self.spec
        commission = spec.commission_currency if spec.commission or spec.commission_min else None
        return set(filter(None, (commission, spec.margin_currency if spec.swap_mode == "money_base" else None)))

    def price(self, sign: int, markup: int) -> int:
        """QUOTE-SPREAD: where an account with that markup buys (1) or sells (-1)."""
        price = self.market.ask if sign > 0 else self.market.bid
        return self.spec.marked_up(price, sign, markup) if markup or self.marks_up else price

    def profit(self, move: int, lots: int, own_price: int | None) -> int:
        """MONEY-PROFIT of a price move in the client's favour. A close-by has no price of its own to convert at."""
        per_lot, scale = self.contract
        amount, scale = self._converted(move * lots * per_lot, scale * ONE, own_price)
        return divide(amount, scale * self.minor) * self.minor

    def commission(self, entry_lots: int, exit_lots: int, price: int) -> int:
        """MONEY-COMMISSION of a deal that opens and closes those lots, as a negative amount."""
        spec = self.spec
        lots = (spec.commission_on != "exit") * entry_lots + (spec.commission_on != "entry") * exit_lots
        if not lots or not (spec.commission or spec.commission_percent or spec.commission_min):
            return 0
        charge, whole = self._from(spec.commission_currency, -spec.commission * lots, ONE, price)
        if spec.commission_percent:
            per_lot, scale = self.contract
            share, part = self._converted(
                -spec.commission_percent * lots * per_lot * price, 100 * scale * ONE**2, price
            )
            charge, whole = charge * part + share * whole, whole * part
        if spec.commission_min:
            least, scale = self._from(spec.commission_currency, -spec.commission_min, 1, price)
            if least * whole < charge * scale:
                charge, whole = least, scale
        return self.rounded(charge, whole)

    def swap(self, sign: int, lots: int, open_price: int, days: int, markup: int) -> int:
        """MONEY-SWAP"""
        spec, exit_price = self.spec, self.price(-sign, markup)
        charge = (spec.swap_long if sign > 0 else spec.swap_short) * days * lots
        if spec.swap_mode in ("money", "money_base"):
            currency = spec.margin_currency if spec.swap_mode == "money_base" else None
            return self.rounded(*self._from(currency, charge, ONE, exit_price))
        price = {"points": spec.point, "percent": self.price(-1, markup), "percent_open": open_price}[spec.swap_mode]
        period = 1 if spec.swap_mode == "points" else 100 * spec.swap_year_days
        per_lot, scale = self.contract
        return self.rounded(*self._converted(charge * price * per_lot, period * scale * ONE**2, exit_price))

    def margin_rate(self, sign: int, price: int) -> int:
        """MARGIN-CONVERT. Rounded up, so that an exact half cent of margin still rounds away from zero."""
        if self.own_margin_pair:
            numerator, denominator = (price, ONE) if self.own_margin_pair > 0 else (ONE, price)
        elif self.margin_route or self._margin_units != (1, 1):
            numerator, denominator = rate(self.margin_route, high=sign > 0)
        else:
            return RATE_ONE
        return -(-numerator * self._margin_units[0] * RATE_ONE // (denominator * self._margin_units[1]))

    def rounded(self, amount: int, scale: int) -> int:
        return divide(amount, scale * self.minor) * self.minor

    def _converted(self, amount: int, scale: int, own_price: int | None) -> Ratio:
        """MONEY-CONVERT of `amount / scale`, worked out from `contract`, at the side worse for the client."""
        if self.by_own_price and own_price is not None:
            return amount * ONE, scale * own_price
        if not self.route:
            return amount, scale
        numerator, denominator = rate(self.route, high=amount < 0)
        return amount * numerator, scale * denominator

    def _from(self, currency: str | None, amount: int, scale: int, own_price: int) -> Ratio:
        """Of a charge in that currency, or in the account's. One that has no rate at all is waived."""
        if currency is None or not amount:
            return amount, scale
        amount, scale = amount * self._currencies.unit(self.currency)[1], scale * self._currencies.unit(currency)[1]
        if currency == self.spec.quote:
            return self._converted(amount, scale, own_price)
        if currency not in self._other_routes:
            return 0, 1
        numerator, denominator = rate(self._other_routes[currency], high=amount < 0)
        return amount * numerator, scale * denominator
