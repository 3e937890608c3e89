"""Puts operations in the journal: through Kafka if the deployment is live, else straight onto the stored run."""

import time
from collections.abc import Sequence
from dataclasses import replace
from uuid import uuid4

from infra.store.store import Store
from schemas.errors import BadInput
from schemas.inputs import Operation
from schemas.journal import AnyInput
from schemas.log import LogRecord, RejectedRecord
from streams.embedded.runner import append_operations

_STORING_SECONDS = 30


class Booking:
    """`bootstrap` overrides the Kafka address that a live store has on record."""

    def __init__(self, store: Store, bootstrap: str | None = None) -> None:
        self.store = store
        self._bootstrap = bootstrap

    def book(self, operations: Sequence[AnyInput]) -> list[LogRecord]:
        """Returns what they logged, once the store has it. Raises BadInput if a shard refused one."""
        if not operations:
            return []
        named = [
            replace(each, id=f"{each.TYPE}-{uuid4().hex[:16]}") if isinstance(each, Operation) else each
            for each in operations
        ]
        live = self.store.live_pipeline()
        if live is None or live.ended:
            records = append_operations(self.store, named)
        else:
            records = self._through_kafka(named, self._bootstrap or live.bootstrap, live.prefix)
        for record in records:
            if isinstance(record, RejectedRecord):
                raise BadInput(f"the {record.action} was refused ({record.reason}): {record.message}")
        return records

    def _through_kafka(self, operations: Sequence[AnyInput], bootstrap: str, prefix: str) -> list[LogRecord]:
        from streams.control.submit import submit
        from streams.kafka.cluster import running_cluster

        cluster = running_cluster(bootstrap, prefix)
        records = [record for each in operations if isinstance(each, Operation) for record in submit(cluster, each)]
        deadline = time.monotonic() + _STORING_SECONDS
        for shard, record in {record.shard: record for record in records}.items():
            while not self._is_stored(shard, record):
                if time.monotonic() > deadline:
                    raise BadInput(f"it is dealt, but not yet stored at {self.store.place}: see `dealstream status`")
                time.sleep(0.1)
        return records

    def _is_stored(self, shard: int, record: LogRecord) -> bool:
        last = self.store.last
        return (
            last("log_rows", "seq", shard) >= record.seq and last("journal_rows", "position", shard) >= record.position
        )
