"""A statement's tables, with every value as it is printed, so that HTML and CSV cannot differ."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from backoffice.replay.words import Words
from backoffice.statements import rows
from backoffice.statements.build import Statement
from schemas.numbers import number_text
from schemas.times import SECOND_US

Cell = str | Decimal | None

_MONEY = ("commission", "swap", "profit", "amount", "balance", "credit")
_PRICES = ("price", "open_price", "close_price", "market_price", "limit_price", "sl", "tp")
_TIMES = ("time", "open_time", "close_time", "expires")
_RESULT = ("commission", "swap", "profit")


@dataclass(slots=True)
class Section:
    name: str
    columns: list[str]
    rows: list[dict[str, Cell]]
    totals: dict[str, Cell] = field(default_factory=dict)


def sections(statement: Statement, words: Words) -> list[Section]:
    """That of the claims settled is left out unless there is one."""
    found = [
        _section(
            "closed_trades",
            "ticket open_time type volume symbol open_price close_time close_price reason "
            "commission swap profit comment",
            rows.closed_trades(statement),
            words,
            _RESULT,
        ),
        _section(
            "opening_deals",
            "ticket time type volume symbol price sl tp reason commission comment",
            rows.opening_deals(statement),
            words,
            ("commission",),
        ),
        _section(
            "balance_operations", "ticket time type amount balance credit comment", rows.operations(statement), words
        ),
        _section(
            "settled_deals",
            "ticket time type volume symbol price commission swap profit",
            rows.settled_deals(statement),
            words,
        ),
        _section(
            "open_trades",
            "ticket open_time type volume symbol open_price sl tp market_price swap profit comment",
            rows.open_trades(statement),
            words,
            ("swap", "profit") if statement.value else ("swap",),
        ),
        _section(
            "working_orders",
            "ticket time type volume symbol price limit_price sl tp expires comment",
            rows.working_orders(statement),
            words,
        ),
    ]
    return [section for section in found if section.rows or section.name != "settled_deals"]


def summary(statement: Statement, words: Words) -> dict[str, dict[str, Cell]]:
    """Groups of figures. Those of `balance` and of `credit` add up to their last."""
    held, value = statement.held, statement.value
    money = {
        "balance": {
            "opening_balance": statement.opening_balance,
            **statement.movements(),
            "closing_balance": held.balance,
        },
        "credit": {
            "opening_credit": statement.opening_credit,
            "credit_moved": statement.credit_moved(),
            "closing_credit": held.credit,
        },
    }
    if value or not (held.positions or held.orders):
        equity, margin = (value.equity, value.margin) if value else (held.balance + held.credit, 0)
        floating = equity - held.balance - held.credit
        money["equity"] = {"floating_result": floating, "equity": equity, "margin": margin}
        money["equity"]["free_margin"] = equity - margin
    groups: dict[str, dict[str, Cell]] = {
        group: {name: Decimal(words.number(amount)) for name, amount in figures.items()}
        for group, figures in money.items()
    }
    if value and value.margin_level is not None:
        groups["equity"]["margin_level"] = Decimal(number_text(value.margin_level, 2))
    return groups


def _section(
    name: str, columns: str, lines: Iterable[dict[str, Any]], words: Words, added: Iterable[str] = ()
) -> Section:
    """Each row also has `status` and `claim`, which are set where a claim or an import explains it."""
    lines, names = list(lines), columns.split()
    printed = [{name: _printed(name, row, words) for name in (*names, "status", "claim")} for row in lines]
    totals = {name: sum(row[name] for row in lines) for name in added if lines}
    return Section(name, names, printed, {name: _printed(name, totals, words) for name in totals})


def _printed(name: str, row: dict[str, Any], words: Words) -> Cell:
    if (value := row[name]) is None:
        return None
    if name in _TIMES:
        return words.time(value - value % SECOND_US)
    if name in _MONEY:
        return Decimal(words.number(value))
    if name in _PRICES:
        return Decimal(words.price(row["symbol"], value))
    return Decimal(number_text(value, 2)) if name == "volume" else str(value)
