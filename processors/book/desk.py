"""All that a shard knows, and the pen with which the rules write its log."""

from collections.abc import Callable

from processors.book.accounts import Account
from processors.book.conversion import Routes, rate
from processors.book.index import Index
from processors.book.market import Market
from processors.book.money import Pricing
from processors.terms.epochs import BEFORE_ANY_EPOCH
from processors.terms.settings import Settings
from schemas.log import LogRecord
from schemas.snapshots import Snapshot

NewIndex = Callable[[], Index]


class Desk:
    def __init__(self, shard: int, new_index: NewIndex) -> None:
        self.shard = shard
        self.rules = BEFORE_ANY_EPOCH
        self.settings = Settings()
        self.markets: dict[str, Market] = {}
        self.accounts: dict[int, Account] = {}
        self.index = new_index()
        self.now = 0
        self.position = 0
        self.seq = 0
        self.cause: str | None = None  # the id of the input in hand
        self.records: list[LogRecord] = []
        self.snapshots: list[Snapshot] | None = None  # None while nobody wants them
        self.changed: set[int] = set()  # accounts that may differ from when this was last emptied
        self._settings_in_force = self.settings
        self._routes = Routes(())
        self._pricings: dict[tuple[str, str], Pricing] = {}  # by symbol and group

    @property
    def rules_version(self) -> int:
        return self.rules.version

    def log(self, record: LogRecord, rule: str, account: int | None) -> None:
        """Every shard sees what concerns no account, so only the first one logs it."""
        if account is None and self.shard:
            return
        self.seq += 1
        record.shard = self.shard
        record.seq = self.seq
        record.time = self.now
        record.position = self.position
        record.rule = rule
        record.account = account
        record.id = self.cause
        self.records.append(record)

    def pricing(self, symbol: str, account: Account) -> Pricing:
        group = account.group
        pricing = self._pricings.get((symbol, group.name))
        if pricing is None:
            market = self.markets[symbol]
            pricing = Pricing(market, market.terms[group.name], group.currency, self.settings.currencies, self._routes)
            self._pricings[symbol, group.name] = pricing
        return pricing

    def reroute(self) -> set[str]:
        """Called when the settings change or a symbol is first quoted. Returns those that now convert another way."""
        if self._settings_in_force is not self.settings:
            self._settings_in_force = settings = self.settings
            for symbol, market in self.markets.items():
                market.terms = {group: terms[symbol] for group, terms in settings.terms.items()}
            for (symbol, group), pricing in self._pricings.items():
                pricing.respecify(settings.terms[group][symbol], settings.currencies)
        self._routes = Routes(self.markets.values())
        return {symbol for (symbol, _), pricing in self._pricings.items() if pricing.reroute(self._routes)}

    def rate(self, source: str, target: str) -> tuple[int, int] | None:
        """The rate at which a gain converts, if there is one."""
        (source, source_per), (target, target_per) = map(self.settings.currencies.unit, (source, target))
        route, quoted = self._routes.between(source, target)
        numerator, denominator = rate(route, high=False)
        return (numerator * target_per, denominator * source_per) if route or quoted else None

    def accounts_in_order(self) -> list[Account]:
        return [self.accounts[number] for number in sorted(self.accounts)]

    def accounts_on(self, symbols: set[str]) -> list[Account]:
        """Those with a position or an order on any of them. This scans, so it is not for the quote path."""
        return [
            account
            for account in (self.accounts_in_order() if symbols else ())
            if not symbols.isdisjoint(account.holdings)
            or any(each.symbol in symbols for each in account.orders.values())
        ]
