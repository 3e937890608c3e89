"""Reads a shard's stored log, checking its hash chain, its typed columns and the result tables."""

from collections.abc import Iterator, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any

from backoffice.verify.extent import Extent, difference
from infra.store.native import DECIMAL, Columns, saturated
from infra.store.reader import LOG_PAGE_RECORDS, Row, spans
from infra.store.rows import LOG_TYPES, RESULT_TABLES, log_groups, result_types
from infra.store.store import Store
from schemas.chains import LOG_START, log_hash
from schemas.codec import decode_as
from schemas.errors import BadInput
from schemas.log import LogRecord
from schemas.numbers import to_decimal


def checked_log(store: Store, extent: Extent, finished: bool) -> Iterator[LogRecord]:
    """Raises CheckFailed at the first row that is wrong or missing."""
    head = LOG_START
    names = _seq_first(LOG_TYPES)
    end = extent.checkpoint_seq if finished else max(extent.checkpoint_seq, extent.last_seq)
    for first, last in spans(1, end, LOG_PAGE_RECORDS):
        stored = store.log_rows("log_rows", names, extent.shard, first, last)
        rows = extent.unbroken(store, "log_rows", "seq", stored, first, last)
        messages = [row[names.index("avro")] for row in rows]
        records = list(_chained(extent, head, first, messages))
        head = records[-1].hash
        groups = log_groups(messages, records)
        _compare(extent, "log_rows", names, dict(enumerate(rows, first)), _as_stored(LOG_TYPES, list(groups.values())))
        for kind, table in RESULT_TABLES.items():
            types = result_types(kind)
            results = extent.one_each(table, "seq", store.log_rows(table, _seq_first(types), extent.shard, first, last))
            _compare(
                extent, table, _seq_first(types), results, _as_stored(types, [groups[kind]] if kind in groups else [])
            )
        yield from records
    if finished:
        for table, last_seq in {"log_rows": extent.last_seq, **extent.last_result_seqs}.items():
            if last_seq > end:
                raise extent.wrong(table, "seq", last_seq, f"the finished run ends at seq {end}")


def _chained(extent: Extent, head: bytes, first: int, messages: list[bytes]) -> Iterator[LogRecord]:
    for seq, message in enumerate(messages, first):
        try:
            record = decode_as(LogRecord, message)
        except BadInput as error:
            raise extent.wrong("log_rows", "seq", seq, f"its message is damaged: {error}") from None
        if (record.shard, record.seq) != (extent.shard, seq):
            raise extent.wrong("log_rows", "seq", seq, f"its message is shard {record.shard}'s seq {record.seq}")
        head = log_hash(head, record.TYPE, message)
        if head != record.hash:
            raise extent.wrong("log_rows", "seq", seq, "its message does not give its hash")
        yield record


def _compare(extent: Extent, table: str, names: list[str], stored: dict[int, Row], wanted: dict[int, Row]) -> None:
    for seq in sorted(stored.keys() | wanted.keys()):
        if seq not in stored:
            raise extent.wrong(table, "seq", seq, "it is missing")
        if seq not in wanted:
            raise extent.wrong(table, "seq", seq, "the log has no such record")
        if stored[seq] != wanted[seq]:
            raise extent.wrong(table, "seq", seq, difference(names, stored[seq], wanted[seq], "the record"))


def _seq_first(types: Mapping[str, str]) -> list[str]:
    return sorted(types, key=lambda name: name != "seq")


def _as_stored(types: Mapping[str, str], groups: Sequence[Columns]) -> dict[int, Row]:
    """The rows that the store must give back for these records, by seq."""
    rows: dict[int, Row] = {}
    for group in groups:
        count = len(group["seq"])
        columns = [stored_column(types[name], group.get(name), count) for name in _seq_first(types)]
        rows.update(zip(group["seq"], zip(*columns, strict=True), strict=True))
    return rows


def stored_column(kind: str, values: Sequence[Any] | None, count: int) -> Sequence[Any]:
    if kind.startswith("Array"):
        return [list(stored_column(kind[6:-1], items, 0)) for items in values] if values else [[]] * count
    if not values:
        return [None] * count
    if DECIMAL in kind:
        return list(map(_decimal, values))
    return [value.encode() if isinstance(value, str) else value for value in values] if "String" in kind else values


@lru_cache(maxsize=4096)
def _decimal(billionths: int | None) -> Decimal | None:
    return None if billionths is None else to_decimal(saturated(billionths))
