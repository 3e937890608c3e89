"""An account's equity, margin and prices at the end of a period."""

from dataclasses import replace
from decimal import Decimal
from typing import Any

from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import Rerun
from backoffice.statements.holdings import Holdings
from infra.store.store import Store
from schemas.inputs import Clock
from schemas.numbers import parse_number
from schemas.reflect import stored_fields
from schemas.snapshots import PositionValue, Snapshot
from schemas.times import DAY_US

_POSITION_COLUMNS = [f"positions.{field.name}" for field in stored_fields(PositionValue)]


def closing_value(store: Store, account: int, held: Holdings, end_us: int, now_us: int) -> Snapshot | None:
    """The rollover that ends the last day, which may be after midnight, or the latest valuation of an unfinished day.

    If the account has dealt since, it is rebuilt as of the end. None if that does not give what the log says that
    it held, which takes a store that is still being written, or other rules than this release's.
    """
    spans = {"risk_snapshots": (now_us - DAY_US, end_us)} if now_us < end_us else {}
    spans["rollover_snapshots"] = (end_us - DAY_US // 2, end_us + DAY_US // 2)
    for table, (first_us, after_us) in spans.items():
        where = f"account = {account:d} AND time_us >= {first_us:d} AND time_us < {after_us:d}"
        for row in store.query(f"SELECT * FROM {table} WHERE {where} ORDER BY time_us DESC, seq DESC LIMIT 1").dicts():
            if held.agrees_with(snapshot := _snapshot(row)) and snapshot.seq >= _last_order_seq(held):
                return snapshot
    until_us = min(end_us - 1, now_us)
    rerun = Rerun.to(StoredHistory(store), account, until_us)
    rerun.deal_input(until_us, Clock())
    if account not in rerun.desk.accounts:
        return None
    rebuilt = replace(rerun.shard.snapshot(account), time=until_us)
    return rebuilt if held.agrees_with(rebuilt) else None


def _last_order_seq(held: Holdings) -> int:
    """An order may hold margin."""
    return max((order.seq for order in held.orders.values()), default=0)


def _snapshot(row: dict[str, Any]) -> Snapshot:
    columns = [row.pop(name) for name in _POSITION_COLUMNS]
    positions = [PositionValue(*map(_billionths, values)) for values in zip(*columns, strict=True)]
    values = {name.removesuffix("_us"): _billionths(value) for name, value in row.items()}
    return Snapshot(**values, rollover=False, positions=positions)


def _billionths(value: Any) -> Any:
    return parse_number(f"{value:f}") if isinstance(value, Decimal) else value
