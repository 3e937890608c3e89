"""The rows of each of a statement's tables, in the log's own units."""

from collections.abc import Iterator
from typing import Any

from backoffice.statements.build import Statement
from schemas.log import DealRecord

Row = dict[str, Any]

CORRECTION = "Correction"  # what a client reads where a claim takes money back


def closed_trades(statement: Statement) -> Iterator[Row]:
    """A reversal's commission goes here, and its comment is the new position's."""
    for deal in statement.deals:
        if deal.closed:
            yield _deal(statement, deal) | {
                "ticket": deal.closed_ticket,
                "type": "sell" if deal.side == "buy" else "buy",
                "volume": deal.closed,
                "close_time": deal.time,
                "close_price": deal.price,
                "reason": "close_by" if deal.entry == "out_by" else deal.reason,
                "comment": None if deal.entry == "inout" else deal.comment,
            }


def opening_deals(statement: Statement) -> Iterator[Row]:
    for deal in statement.deals:
        if deal.entry in ("in", "inout"):
            opened = {"volume": deal.volume - (deal.closed or 0), "commission": deal.commission * (deal.entry == "in")}
            yield _deal(statement, deal) | opened


def settled_deals(statement: Statement) -> Iterator[Row]:
    """Those of earlier periods that this period's claims settled."""
    shown = {deal.seq for deal in statement.deals}
    for settlement in statement.settlements:
        for deal in settlement.deals:
            if deal.seq not in shown:
                yield _deal(statement, deal) | {"ticket": deal.closed_ticket or deal.ticket}


def operations(statement: Statement) -> Iterator[Row]:
    for operation in statement.operations:
        settlement = statement.remedies.cause_of(operation)
        row = _fields(operation, None, settlement.remedy.claim if settlement else None) | {"type": operation.reason}
        taken_back = operation.reason == "indemnification" and operation.amount < 0
        yield row | {"comment": CORRECTION} if taken_back else row


def open_trades(statement: Statement) -> Iterator[Row]:
    """A rollover at 24:00 charges the day that it ends, so a valuation's swap may be ahead of the period's records."""
    values = {each.ticket: each for each in statement.value.positions} if statement.value else {}
    for ticket, position in sorted(statement.held.positions.items()):
        row = _fields(position, *statement.remedies.of_open(position))
        row |= {"type": position.side, "open_price": position.price, "market_price": None, "profit": None}
        if value := values.get(ticket):
            row |= {"market_price": value.price, "profit": value.profit, "swap": value.swap}
        yield row


def working_orders(statement: Statement) -> Iterator[Row]:
    for _, order in sorted(statement.held.orders.items()):
        kind = order.side if order.kind == "market" else order.kind
        yield _fields(order, *statement.remedies.of_open(order)) | {"type": kind, "volume": order.volume - order.filled}


def _deal(statement: Statement, deal: DealRecord) -> Row:
    status, claim = statement.remedies.of_deal(deal)
    imported = "imported" if deal.rule == "POSITION-IMPORT" else None
    return _fields(deal, status or imported, claim) | {"type": deal.side}


def _fields(record: Any, status: str | None, claim: int | None) -> Row:
    return {name: getattr(record, name) for name in record.__dataclass_fields__} | {"status": status, "claim": claim}
