"""What a report is, and how one is run."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from backoffice.reports.broker import Broker
from backoffice.reports.period import Period
from backoffice.reports.selection import Selection as Selection
from backoffice.reports.server_time import server_day, zone_params
from infra.store.migrations import CURRENT_FROM_VERSION
from infra.store.store import Store
from schemas.errors import BadInput

Row = dict[str, Any]

IN_PERIOD = "time_us >= %(start)s AND time_us < %(end)s"
OF_ACCOUNT = "account = %(account)s"
OF_SYMBOL = "symbol = %(symbol)s"
SERVER_DAY = server_day()
IN_GROUP = "IN (SELECT account FROM terms_rows GROUP BY account HAVING argMax(terms_rows.`group`, seq) = %(group)s)"

Finish = Callable[[Iterator[Row], Broker, Selection], Iterator[Row]]


@dataclass(frozen=True, slots=True)
class Report:
    """A query of the views. A user's values reach it only as parameters.

    `{where}` in the query stands for the conditions of the filters that were given. ClickHouse does not have the
    symbols' settings, so `finish` adds what needs them: points, units and sessions.
    """

    name: str
    summary: str
    columns: str
    sql: str
    filters: Mapping[str, str] = field(
        default_factory=lambda: {"period": IN_PERIOD, "account": OF_ACCOUNT, "symbol": OF_SYMBOL}
    )
    finish: Finish | None = None
    params: Callable[[Selection], Mapping[str, Any]] = lambda _: {}
    outcomes: tuple[str, ...] = ()  # that its filter may name

    @property
    def names(self) -> list[str]:
        return self.columns.split()

    @property
    def conditions(self) -> dict[str, str]:
        """By filter. A report that can choose an account can choose a group's."""
        of_group = {"group": self.filters["account"] and f"account {IN_GROUP}"} if "account" in self.filters else {}
        return {**self.filters, **of_group} if "group" not in self.filters else dict(self.filters)

    @contextmanager
    def run(
        self, store: Store, broker: Broker, selection: Selection, limit: int | None = None
    ) -> Iterator[Iterator[Row]]:
        """The rows, in constant memory. The store takes no other call meanwhile. A query that fails, fails here."""
        require_views(store)
        sql = self.sql.replace("{where}", self._where(selection))
        if limit is not None and self.finish is None:
            sql += f" LIMIT {limit:d}"
        with closing(store.stream(sql, self._params(broker, selection))) as pages:
            started = chain(list(islice(pages, 1)), pages)
            rows: Iterator[Row] = (dict(zip(page.names, row, strict=True)) for page in started for row in page.rows())
            if self.finish:
                rows = self.finish(rows, broker, selection)
            yield ({name: row[name] for name in self.names} for row in islice(rows, limit))

    def rows(self, store: Store, broker: Broker, selection: Selection, limit: int | None = None) -> list[Row]:
        with self.run(store, broker, selection, limit) as rows:
            return list(rows)

    def _where(self, selection: Selection) -> str:
        conditions = self.conditions
        for name in selection.given():
            if name not in conditions:
                raise BadInput(f"the report {self.name} takes no {name}; its filters are: {', '.join(conditions)}")
        if selection.outcome not in (None, *self.outcomes):
            raise BadInput(f"the outcomes of the report {self.name} are: {', '.join(self.outcomes)}")
        return " AND ".join(filter(None, (conditions[name] for name in selection.given()))) or "true"

    def _params(self, broker: Broker, selection: Selection) -> dict[str, Any]:
        period = selection.period or Period()
        start, end = period.bounds_us(broker.zone)
        chosen = {name: getattr(selection, name) for name in ("account", "symbol", "group", "operator", "outcome")}
        times = {"start": start, "end": end, "first_day": str(period.first), "last_day": str(period.last)}
        return {**zone_params(broker.zone), **times, "now": broker.now_us, **chosen, **self.params(selection)}


def require_views(store: Store) -> None:
    if not store.is_current:
        raise BadInput(
            f"the reports' views need ClickHouse {CURRENT_FROM_VERSION} or later, and {store.place} is "
            f"{store.version}; `statement`, and `sql` on the base views, work there"
        )


def during(column: str) -> str:
    """IN_PERIOD for a column that holds a time."""
    return IN_PERIOD.replace("time_us", f"toUnixTimestamp64Micro({column})")


def percent(part: str, whole: str) -> str:
    """SQL for one count as a percentage of another, to two decimals."""
    return f"round(toDecimal128({part}, 9) * 100 / nullIf({whole}, 0), 2)"
