"""Writes statements as one self-contained HTML page, or as the rows of one CSV table."""

from collections.abc import Iterator
from functools import cache
from typing import TYPE_CHECKING

from backoffice.replay.words import Words
from backoffice.reports.broker import Broker
from backoffice.statements.build import Statement
from backoffice.statements.sections import Cell, sections, summary
from schemas.times import SECOND_US

if TYPE_CHECKING:
    from jinja2 import Template

CSV_COLUMNS = (
    *("account", "currency", "section", "type", "ticket", "symbol", "volume", "time", "price", "open_time"),
    *("open_price", "close_time", "close_price", "market_price", "limit_price", "sl", "tp", "expires", "reason"),
    *("commission", "swap", "profit", "amount", "balance", "credit", "comment", "status", "claim"),
)


def statement_html(statements: list[Statement], broker: Broker) -> str:
    period = statements[0].period
    parts = []
    for statement in statements:
        words = Words(broker.settings, statement.terms.currency)
        valued_at = words.time(statement.value.time // SECOND_US * SECOND_US) if statement.value else None
        parts.append((statement, sections(statement, words), summary(statement, words), valued_at))
    return _template().render(
        title="Daily confirmation" if period.first == period.last else "Statement",
        account=statements[0].account,
        broker=broker,
        period=period,
        zone=broker.zone,
        unfinished=broker.now_us < period.bounds_us(broker.zone)[1],
        now=words.time(broker.now_us // SECOND_US * SECOND_US),
        parts=parts,
    )


def statement_rows(statements: list[Statement], broker: Broker) -> Iterator[list[Cell]]:
    """Of CSV_COLUMNS. A row of the section `summary` has a figure's name as its type, and its value as its amount."""
    for statement in statements:
        words = Words(broker.settings, statement.terms.currency)
        rows = [row | {"section": section.name} for section in sections(statement, words) for row in section.rows]
        for figures in summary(statement, words).values():
            rows += [{"section": "summary", "type": name, "amount": amount} for name, amount in figures.items()]
        whose: dict[str, Cell] = {"account": str(statement.account), "currency": statement.terms.currency}
        yield from (list(map((row | whose).get, CSV_COLUMNS)) for row in rows)


@cache
def _template() -> "Template":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    environment = Environment(
        loader=PackageLoader("backoffice.statements"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    return environment.get_template("statement.html")
