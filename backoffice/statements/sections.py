"""A statement's tables, with every value as it is printed, so that HTML and CSV cannot differ."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Any

from backoffice.replay.words import Words
from backoffice.statements.build import Statement
from schemas.log import BalanceRecord, DealRecord, OrderRecord, PositionRecord
from schemas.numbers import number_text
from schemas.snapshots import PositionValue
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
    held, value = statement.held, statement.value
    values = {each.ticket: each for each in value.positions} if value else {}
    return [
        _section(
            "closed_trades",
            "ticket open_time type volume symbol open_price close_time close_price reason "
            "commission swap profit comment",
            (_closed_trade(deal) for deal in statement.deals if deal.closed),
            words,
            _RESULT,
        ),
        _section(
            "opening_deals",
            "ticket time type volume symbol price sl tp reason commission comment",
            (_opening_deal(deal) for deal in statement.deals if deal.entry in ("in", "inout")),
            words,
            ("commission",),
        ),
        _section(
            "balance_operations",
            "ticket time type amount balance credit comment",
            map(_operation, statement.operations),
            words,
        ),
        _section(
            "open_trades",
            "ticket open_time type volume symbol open_price sl tp market_price swap profit comment",
            (_open_trade(position, values.get(ticket)) for ticket, position in sorted(held.positions.items())),
            words,
            ("swap", "profit") if value else ("swap",),
        ),
        _section(
            "working_orders",
            "ticket time type volume symbol price limit_price sl tp expires comment",
            (_working_order(order) for _, order in sorted(held.orders.items())),
            words,
        ),
    ]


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
    name: str, columns: str, rows: Iterable[dict[str, Any]], words: Words, added: Iterable[str] = ()
) -> Section:
    rows, names = list(rows), columns.split()
    printed = [{name: _printed(name, row, words) for name in names} for row in rows]
    totals = {name: sum(row[name] for row in rows) for name in added if rows}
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


def _fields(record: Any) -> dict[str, Any]:
    return {name: getattr(record, name) for name in record.__dataclass_fields__}


def _closed_trade(deal: DealRecord) -> dict[str, Any]:
    """A reversal's commission goes here, and its comment is the new position's."""
    return _fields(deal) | {
        "ticket": deal.closed_ticket,
        "type": "sell" if deal.side == "buy" else "buy",
        "volume": deal.closed,
        "close_time": deal.time,
        "close_price": deal.price,
        "reason": "close_by" if deal.entry == "out_by" else deal.reason,
        "comment": None if deal.entry == "inout" else deal.comment,
    }


def _opening_deal(deal: DealRecord) -> dict[str, Any]:
    commission = deal.commission if deal.entry == "in" else 0
    return _fields(deal) | {"type": deal.side, "volume": deal.volume - (deal.closed or 0), "commission": commission}


def _operation(operation: BalanceRecord) -> dict[str, Any]:
    return _fields(operation) | {"type": operation.reason}


def _open_trade(position: PositionRecord, value: PositionValue | None) -> dict[str, Any]:
    """A rollover at 24:00 charges the day that it ends, so a valuation's swap may be ahead of the period's records."""
    valued = {"market_price": value.price, "profit": value.profit, "swap": value.swap} if value else {}
    unvalued = {"type": position.side, "open_price": position.price, "market_price": None, "profit": None}
    return _fields(position) | unvalued | valued


def _working_order(order: OrderRecord) -> dict[str, Any]:
    kind = order.side if order.kind == "market" else order.kind
    return _fields(order) | {"type": kind, "volume": order.volume - order.filled}
