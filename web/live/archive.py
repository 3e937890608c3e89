"""Reads what is older than memory, from the store and from Kafka, on a few threads of its own."""

import asyncio
import logging
from collections.abc import Callable
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import suppress
from typing import TypeVar

from infra.store.engine import with_params
from infra.store.store import QueryFailed, Store, StoreUnavailable
from schemas.codec import decode_as
from schemas.errors import BadInput, CheckFailed
from schemas.journal import Deployment
from schemas.log import LogRecord
from streams.kafka.cluster import Cluster
from streams.kafka.outages import OUTAGES
from streams.kafka.partition_reader import PartitionReader
from web.live.loading import OpenStore, offset_before
from web.problems import Problem

T = TypeVar("T")

PAGE_RECORDS = 500

_THREADS = 4
_WAIT_SECONDS = 20
_REPLAY_SECONDS = 100
_SCANNED_RECORDS = 20_000  # of all accounts, for one page

log = logging.getLogger(__name__)


class Archive:
    """Every method raises Problem if what it needs is away. The store is open only while it is read."""

    def __init__(self, cluster: Cluster, deployment: Deployment, open_store: OpenStore | None) -> None:
        self._cluster, self._deployment, self._open_store = cluster, deployment, open_store
        self._threads = ThreadPoolExecutor(_THREADS, "archive")
        self._replayer = ThreadPoolExecutor(1, "replay")
        self.has_store = open_store is not None

    def open_store(self) -> Store:
        """Raises StoreUnavailable also if there is none, or it is another deployment's."""
        if self._open_store is None:
            raise StoreUnavailable("this needs a store: start the web service with --data or --clickhouse")
        try:
            store = self._open_store()
        except BadInput as error:
            raise StoreUnavailable(str(error)) from None
        try:
            if store.deployment() != self._deployment:
                raise StoreUnavailable(f"the store at {store.place} does not hold deployment {self._deployment.id}")
        except BaseException:
            store.close()
            raise
        return store

    async def stored(self, read: Callable[[Store], T]) -> T:
        self._require_store()
        return await self._run(lambda: self._from_store(read))

    async def replayed(self, work: Callable[[Store], T]) -> T:
        """For claims, which take seconds: one at a time, so that no stream waits and no two get one number."""
        self._require_store()
        return await self._run(lambda: self._from_store(work), self._replayer, _REPLAY_SECONDS)

    async def page(self, account: int, after: int, until: int) -> tuple[list[LogRecord], int]:
        """The account's first records in that range of seq, and the seq up to which they are all that it has."""
        return await self._run(lambda: self._page(account, after, until))

    async def moment(self, account: int, time_us: int) -> list[LogRecord]:
        """The account's records of one time; none if they are kept nowhere."""
        return await self._run(lambda: self._moment(account, time_us))

    def _require_store(self) -> None:
        if not self.has_store:
            raise Problem(503, "no_store", "this server keeps no history")

    async def _run(self, work: Callable[[], T], threads: Executor | None = None, seconds: int = _WAIT_SECONDS) -> T:
        try:
            return await asyncio.wait_for(asyncio.wrap_future((threads or self._threads).submit(work)), seconds)
        except (TimeoutError, QueryFailed, CheckFailed, *OUTAGES) as error:
            log.warning("cannot read the history: %s", str(error) or f"no answer in {seconds} s")
            raise Problem(503, "history_away", "the server cannot read its history just now") from None

    def _from_store(self, read: Callable[[Store], T]) -> T:
        with self.open_store() as store:
            return read(store)

    def _page(self, account: int, after: int, until: int) -> tuple[list[LogRecord], int]:
        """The store first, since it finds an account without reading the others."""
        shard = self._deployment.shard_of(account)
        with suppress(StoreUnavailable), self.open_store() as store:
            if (end := min(store.last("log_rows", "seq", shard), until)) > after:
                records = stored_records(store, shard, account, f"seq > {after} AND seq <= {end}", "seq", PAGE_RECORDS)
                return records, records[-1].seq if len(records) == PAGE_RECORDS else end
        records, reached = [], after
        with PartitionReader(self._cluster) as reader:
            span = offset_before(reader, LogRecord, "log", shard, lambda record: record.seq > after + 1)
            for _, record in reader.read(LogRecord, "log", shard, *span):
                if record.seq > reached + 1 or reached in (until, after + _SCANNED_RECORDS):
                    break
                if record.seq > after:
                    reached = record.seq
                    records += [record] * (record.account == account)
        if reached > after:
            return records, reached
        if self.has_store:
            raise StoreUnavailable(f"neither Kafka nor the store has seq {after + 1} of shard {shard}")
        raise Problem(410, "gone", f"the records after {after} are no longer kept: begin again from /v1/account")

    def _moment(self, account: int, time_us: int) -> list[LogRecord]:
        """Kafka first, since the store may not have them yet."""
        shard, records, whole = self._deployment.shard_of(account), [], False
        with PartitionReader(self._cluster) as reader:
            span = offset_before(reader, LogRecord, "log", shard, lambda record: record.time >= time_us)
            for _, record in reader.read(LogRecord, "log", shard, *span):
                whole = whole or record.time < time_us or record.seq == 1
                if record.time > time_us:
                    break
                records += [record] * ((record.time, record.account) == (time_us, account))
        if whole or not self.has_store:
            return records if whole else []
        stored = self._from_store(lambda store: stored_records(store, shard, account, f"time_us = {time_us}", "seq"))
        return list({record.seq: record for record in stored + records}.values())


def stored_records(
    store: Store, shard: int, account: int | None, where: str, order: str, limit: int = 100_000, **params: object
) -> list[LogRecord]:
    """With no account, those that concern none."""
    own = f"shard = {shard:d} AND ifNull(account, 0) = {account or 0:d}"
    sql = f"SELECT DISTINCT seq, avro FROM log_rows WHERE {own} AND {where} ORDER BY {order} LIMIT {limit:d}"
    return [decode_as(LogRecord, message) for _, message in store.fetch(with_params(sql, params))]
