"""All that a shard knows, and the pen with which the rules write its log."""

from collections.abc import Callable

from processors.book.accounts import Account
from processors.book.conversion import Routes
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
        self._routes = Routes(())
        self._pricings: dict[tuple[str, str], Pricing] = {}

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
        key = (symbol, account.group.currency)
        pricing = self._pricings.get(key)
        if pricing is None:
            pricing = self._pricings[key] = Pricing(self.markets[symbol], key[1], self._routes)
        return pricing

    def reroute(self) -> set[str]:
        """Called when a symbol is added or first quoted. Returns the symbols that now convert another way."""
        self._routes = Routes(self.markets.values())
        return {symbol for (symbol, _), pricing in self._pricings.items() if pricing.reroute(self._routes)}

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
