"""The requests that wait for a dealer, from the end of the log."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import takewhile
from typing import Any

from backoffice.desk.line import Line, LiveLine
from infra.store.store import Store
from processors.book.desk import Desk
from schemas.codec import decode_as
from schemas.desk_log import AnswerRecord, RequestRecord
from schemas.log import LogRecord, RejectedRecord
from schemas.numbers import to_decimal
from schemas.times import DAY_US, SECOND_US, to_datetime

COLUMNS = (
    *("account", "request", "state", "operator", "action", "side", "volume", "symbol", "price", "bid", "ask", "ticket"),
    *("queued", "waited_seconds", "seconds_left"),
)

_STEPS = "type IN ('request', 'answer', 'rejected')"


@dataclass(slots=True)
class Request:
    queued: RequestRecord
    taken: RequestRecord | None = None
    operator: str | None = None  # who took it


def still_waiting(records: Iterable[LogRecord]) -> list[Request]:
    """Oldest first. Each account's records must be in order."""
    waiting: dict[tuple[int | None, str | None], Request] = {}
    for record in records:
        match record:
            case RequestRecord(state="queued"):
                waiting[record.account, record.ref] = Request(record)
            case RequestRecord(state="taken") if (record.account, record.ref) in waiting:
                waiting[record.account, record.ref].taken = record
            case RequestRecord(state="recalled") | AnswerRecord():
                waiting.pop((record.account, record.ref), None)
            case RejectedRecord(reason="timeout"):
                waiting.pop((record.account, record.id), None)
    return sorted(waiting.values(), key=lambda each: (each.queued.time, each.queued.shard, each.queued.seq))


def waiting_requests(store: Store, now_us: int, within_us: int = DAY_US) -> list[Request]:
    """Of those that were queued within that time before now. It works on every engine."""
    asked = store.fetch(f"""
        SELECT ifNull(account, 0) AS number, min(time_us) FROM log_rows
        PREWHERE type = 'request' WHERE time_us >= {now_us - within_us:d} AND valid_until_us >= {now_us:d}
        GROUP BY number""")
    if not asked:
        return []
    where = f"ifNull(account, 0) IN ({', '.join(str(number) for number, _ in asked)}) AND {_STEPS}"
    since = min(time for _, time in asked)
    rows = store.fetch(
        f"SELECT DISTINCT shard, seq, avro FROM log_rows WHERE {where} AND time_us >= {since} ORDER BY seq"
    )
    requests = still_waiting(decode_as(LogRecord, message) for *_, message in rows)
    for request in requests:
        if taken := request.taken:
            for row in store.read_journal(taken.shard, taken.position - 1, taken.position):
                request.operator = next((getattr(entry.input, "operator", None) for entry in row.batch.entries), None)
    return requests


def requests_on(line: Line, desk: Desk) -> list[Request]:
    """`desk` gives the time and the groups. The topics alone do not say who took a request."""
    longest_us = max((group.queue_timeout_us for group in desk.settings.groups.values()), default=0)
    if line.store is not None:
        return waiting_requests(line.store, desk.now, max(longest_us, DAY_US))
    assert isinstance(line, LiveLine)
    records: list[LogRecord] = []
    for shard in range(line.history().deployment.shards):
        newest_first = line.topics.backwards(LogRecord, "log", shard)
        records += reversed(list(takewhile(lambda record: record.time >= desk.now - longest_us, newest_first)))
    return still_waiting(records)


def queue_rows(requests: list[Request], desk: Desk) -> Iterator[tuple[Any, ...]]:
    """Of COLUMNS. The bid and the ask are the feed's, before any markup."""
    for request in requests:
        asked = request.queued
        market = desk.markets[asked.symbol]
        numbers = (asked.volume, asked.price, market.bid, market.ask)
        volume, *prices = (None if each is None else to_decimal(each) for each in numbers)
        yield (
            *(asked.account, asked.ref, "taken" if request.taken else "queued", request.operator),
            *(asked.action, asked.side, volume, asked.symbol, *prices, asked.ticket, to_datetime(asked.time)),
            *((desk.now - asked.time) // SECOND_US, (asked.valid_until - desk.now) // SECOND_US),
        )
