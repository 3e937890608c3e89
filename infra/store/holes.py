"""Whether a store still has every row of some inputs or records. It only counts: `verify` checks the content."""

from infra.store.journal_page import first_uncovered, stretches_over
from infra.store.reader import StoreReader
from infra.store.rows import RESULT_TABLES, STRETCH_RECORDS


def has_inputs(store: StoreReader, shard: int, first: int, last: int) -> bool:
    """The quotes that another shard points at are counted with shard 0."""
    over, within = stretches_over(shard, first, last), f"position >= {first} AND position <= {last}"
    spans = store.fetch(f"SELECT first_position, last_position, from_us, to_us {over}")
    if first_uncovered(spans, first, last) is not None:
        return False
    whole = f"SELECT position FROM input_rows WHERE shard = {shard} AND {within}"
    if shard == 0:
        times = f"time_us >= {min(span[2] for span in spans)} AND time_us <= {max(span[3] for span in spans)}"
        others = f"SELECT position FROM quote_rows WHERE {times} AND {within}"
        if _count(store, f"{whole} AND type != 'quote' UNION ALL {others}") <= last - first:
            return False
    runs = f"""SELECT toUInt64(start + arrayJoin(range(size))) AS position
        FROM (SELECT run_positions, run_lengths {over}) ARRAY JOIN run_positions AS start, run_lengths AS size"""
    return _count(store, f"{whole} UNION ALL SELECT position FROM ({runs}) WHERE {within}") > last - first


def has_records(store: StoreReader, shard: int, first: int, last: int) -> bool:
    stretch = f"intDiv(seq, {STRETCH_RECORDS})"
    where = f"""WHERE shard = {shard} AND seq >= {first} AND seq <= {last}
        AND {stretch} >= {first // STRETCH_RECORDS} AND {stretch} <= {last // STRETCH_RECORDS}"""
    logged = {row[0]: row[1] for row in store.fetch(f"SELECT type, uniqExact(seq) FROM log_rows {where} GROUP BY type")}
    tables = [(table, count) for kind, table in RESULT_TABLES.items() if (count := logged.get(kind.TYPE.encode()))]
    return sum(logged.values()) > last - first and all(
        store.fetch(f"SELECT uniqExact(seq) FROM {table} {where}") == [(count,)] for table, count in tables
    )


def rollover_count(store: StoreReader, shard: int, time_us: int) -> int:
    sql = f"SELECT uniqExact(account) FROM rollover_snapshots WHERE shard = {shard} AND time_us = {time_us}"
    return sum(count for (count,) in store.fetch(sql))


def _count(store: StoreReader, positions: str) -> int:
    """An old server gives no row for nothing."""
    return sum(count for (count,) in store.fetch(f"SELECT uniqExact(position) FROM ({positions})"))
