"""Which rows of a report are wanted."""

from dataclasses import dataclass, fields

from backoffice.reports.broker import Broker
from backoffice.reports.names import no_such
from backoffice.reports.period import Period
from infra.store.store import Store
from schemas.errors import BadInput


@dataclass(frozen=True, slots=True)
class Selection:
    """What is unset selects everything."""

    period: Period | None = None
    account: int | None = None
    symbol: str | None = None
    interval: str | None = None  # of bars
    group: str | None = None  # the accounts that are in it now
    operator: str | None = None
    outcome: str | None = None
    idle_days: int | None = None

    def given(self) -> list[str]:
        return [each.name for each in fields(self) if getattr(self, each.name) is not None]

    def check_names(self, store: Store, broker: Broker, any_quoted: bool = False) -> None:
        """A misspelt name must not look like a quiet day. `any_quoted` allows a symbol that only a feed knows."""

        def stored(table: str, condition: str) -> bool:
            named = {"symbol": self.symbol, "account": self.account}
            return bool(store.query(f"SELECT 1 FROM {table} WHERE {condition} LIMIT 1", named).rows)

        symbols, groups = broker.settings.symbols, broker.settings.groups
        is_unknown = self.symbol is not None and self.symbol not in symbols
        if is_unknown and not (any_quoted and stored("quote_rows", "symbol = %(symbol)s")):
            raise BadInput(no_such("symbol", str(self.symbol), symbols))
        if self.group is not None and self.group not in groups:
            raise BadInput(no_such("group", self.group, groups))
        # The log also has the refusals of an account that was never opened.
        if self.account is not None and not stored("log_rows", "ifNull(account, 0) = %(account)s"):
            raise BadInput(f"there is no account {self.account} at {store.place}")
