"""One shard's checkpoints, journal and log, from a store or from the topics."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile
from typing import TYPE_CHECKING, Protocol

from infra.store.rows import CHECKPOINT_COLUMNS
from infra.store.store import Store
from processors.checkpoint import read_head
from schemas.codec import decode_as, fast_decode
from schemas.errors import BadInput
from schemas.journal import Batch, Deployment
from schemas.log import LogRecord
from schemas.state import CheckpointPart

if TYPE_CHECKING:
    from streams.kafka.history import TopicHistory

PAGE_INPUTS = 16_384
KEPT_PAGES = 32


class History(Protocol):
    deployment: Deployment

    def checkpoint(self, account: int, before: int, whole: bool = False) -> list[CheckpointPart]:
        """The newest one from before that time, whole or with at least its head and the account's page."""

    def journal(self, shard: int, after_position: int) -> Iterator[Batch]: ...

    def records(self, account: int, since: int, until: int) -> list[LogRecord]:
        """The account's log between two times, both included."""


class StoredHistory:
    """Ends where each shard's journal ended when it was first read, so that a live store holds still."""

    def __init__(self, store: Store) -> None:
        self.deployment = store.required_deployment()
        self._store = store
        self._ends: dict[int, int] = {}
        self._page = lru_cache(KEPT_PAGES)(self._read_page)

    def end(self, shard: int) -> int:
        if shard not in self._ends:
            self._ends[shard] = self._store.last("journal_rows", "position", shard)
        return self._ends[shard]

    def checkpoint(self, account: int, before: int, whole: bool = False) -> list[CheckpointPart]:
        shard = self.deployment.shard_of(account)
        end = self.end(shard)
        for position, time in self._store.checkpoints(shard):
            if time < before and position <= end:
                if whole:
                    return self._store.read_checkpoint(shard, position)
                head = self._store.read_checkpoint(shard, position, head_only=True)
                page = bisect_right(read_head(head).page_starts, account)
                return head + (self._checkpoint_page(shard, position, page) if page else [])
        return []

    def journal(self, shard: int, after_position: int) -> Iterator[Batch]:
        while after_position < self.end(shard):
            page, skipped = divmod(after_position, PAGE_INPUTS)
            batch = self._page(shard, page)
            yield batch.cut(skipped, len(batch))
            after_position = page * PAGE_INPUTS + len(batch)

    def records(self, account: int, since: int, until: int) -> list[LogRecord]:
        end = self.end(self.deployment.shard_of(account))
        messages = self._store.read_account_log(account, since, until)
        records = (decode_as(LogRecord, message, fast_decode) for message in messages)
        return [record for record in records if record.position <= end]

    def logs(self, shard: int, since: int) -> dict[int, list[LogRecord]]:
        """Every account's log from a time on."""
        where = f"shard = {shard} AND time_us >= {since} AND position <= {self.end(shard)} AND account IS NOT NULL"
        logs = defaultdict(list)
        messages: dict[int, bytes] = dict(
            self._store.fetch(f"SELECT seq, avro FROM log_rows WHERE {where} ORDER BY seq")
        )
        for message in messages.values():
            record = decode_as(LogRecord, message, fast_decode)
            logs[record.account or 0].append(record)
        return logs

    def _read_page(self, shard: int, page: int) -> Batch:
        after = page * PAGE_INPUTS
        (batch,) = self._store.read_inputs(shard, after, min(after + PAGE_INPUTS, self.end(shard)))
        return batch

    def _checkpoint_page(self, shard: int, position: int, page: int) -> list[CheckpointPart]:
        names = ", ".join(column.name for column in CHECKPOINT_COLUMNS)
        where = f"shard = {shard} AND position = {position} AND page = {page}"
        return [
            CheckpointPart(*row) for row in self._store.fetch(f"SELECT {names} FROM checkpoint_parts WHERE {where}")
        ]


class KafkaHistory:
    """As far back as the topics' retention reaches."""

    def __init__(self, topics: "TopicHistory") -> None:
        deployment = topics.deployment() if topics.cluster.shards() else None
        if deployment is None:
            raise BadInput(f"the topics {topics.cluster.topic('*')} hold no run")
        self.deployment = deployment
        self._topics = topics

    def checkpoint(self, account: int, before: int, whole: bool = False) -> list[CheckpointPart]:
        newest_first = self._topics.checkpoints(self.deployment.shard_of(account))
        return next((parts for parts in newest_first if parts[0].time < before), [])

    def journal(self, shard: int, after_position: int) -> Iterator[Batch]:
        return (taken.batch for taken in self._topics.read_journal(shard, after_position))

    def records(self, account: int, since: int, until: int) -> list[LogRecord]:
        parts = self.checkpoint(account, since)
        log = self._topics.read_log(self.deployment.shard_of(account), read_head(parts).seq if parts else 0)
        in_time = takewhile(lambda record: record.time <= until, log)
        return [record for record in in_time if record.account == account and record.time >= since]
