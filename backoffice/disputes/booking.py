"""Puts operations in the journal: through Kafka if the deployment is live, else straight onto the stored run."""

import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar
from uuid import uuid4

from backoffice.disputes.register import next_number
from infra.store.store import Store
from schemas.codec import decode_as
from schemas.errors import BadInput
from schemas.inputs import Clock, Operation
from schemas.journal import AnyInput
from schemas.limits import check_input
from schemas.log import LogRecord, RejectedRecord
from schemas.times import DAY_US
from streams.embedded.runner import append_operations

T = TypeVar("T")

_STORING_SECONDS = 60


class Refused(BadInput):
    """By a shard."""


class Booking:
    """`bootstrap` overrides the Kafka address that a live store has on record."""

    def __init__(self, store: Store, bootstrap: str | None = None, operator: str | None = None) -> None:
        self.store, self._bootstrap, self._operator = store, bootstrap, operator
        live = store.live_pipeline()
        self._live = None if live is None or live.ended else live

    def finish_the_run(self) -> None:
        """After a kill, a stored run's log may end before its journal does. This deals what is missing."""
        binding = self.store.binding()
        if self._live is None and binding and not binding.finished:
            append_operations(self.store, [])

    def book(self, operations: Sequence[AnyInput]) -> list[LogRecord]:
        """`send`, but a refusal is raised."""
        records = self.send(operations)
        for record in records:
            if isinstance(record, RejectedRecord) and record.action in {each.TYPE for each in operations}:
                raise Refused(f"the {record.action} was refused ({record.reason}): {record.message}")
        return records

    def send(self, operations: Sequence[AnyInput]) -> list[LogRecord]:
        """Returns what they logged, once the store has it."""
        batch = uuid4().hex[:16]
        named = [
            replace(each, id=f"{each.TYPE}-{number}-{batch}", operator=self._operator)
            for number, each in enumerate(operations)
            if isinstance(each, Operation)
        ]
        if not named:
            return []
        if self._live is None:
            return append_operations(self.store, named)
        where = f"time_us >= {self._through_kafka(named)} AND id LIKE '%-{batch}'"

        def logged() -> list[LogRecord] | None:
            rows = self.store.fetch(f"SELECT DISTINCT shard, seq, avro FROM log_rows WHERE {where} ORDER BY shard, seq")
            records = [decode_as(LogRecord, message) for *_, message in rows]
            ends = {record.shard: record.position for record in records}
            journaled = all(self.store.last("journal_rows", "position", shard) >= end for shard, end in ends.items())
            return records if journaled and len({record.id for record in records}) == len(named) else None

        return self._await(logged)

    def claim_numbers(self, count: int) -> range:
        """Two claims never share a number. Live, several processes may ask at once, so each bids for its numbers.

        A bid is a clock with a telling id. The journal puts the bids in one order, and the first for a number wins.
        """
        first = next_number(self.store)
        while self._live and count:
            bid = f"claims-{first}-{first + count}-{uuid4().hex[:16]}"
            earlier = self._bids_before(bid, self._through_kafka([Clock(id=bid)]) - DAY_US)
            if all(end <= first or start >= first + count for start, end in earlier):
                break
            first = max(end for _, end in earlier)
        return range(first, first + count)

    def _bids_before(self, bid: str, since: int) -> list[tuple[int, int]]:
        where = f"shard = 0 AND type = 'clock' AND time_us >= {since} AND match(id, '^claims-[0-9]+-[0-9]+-')"

        def stored() -> list[str] | None:
            rows = self.store.fetch(f"SELECT id FROM input_rows WHERE {where} ORDER BY position")
            bids = [name.decode() for (name,) in rows]
            return bids[: bids.index(bid)] if bid in bids else None

        return [(int(words[1]), int(words[2])) for words in (each.split("-") for each in self._await(stored))]

    def _through_kafka(self, operations: Sequence[AnyInput]) -> int:
        """Returns a server time from before they were sent."""
        from streams.control.send import Sender, check_sendable
        from streams.kafka.cluster import running_cluster

        assert self._live is not None
        for operation in operations:
            check_input(operation)
            check_sendable(operation)
        before = min(self.store.heads(shard).time for shard in range(self.store.required_deployment().shards))
        sender = Sender(running_cluster(self._bootstrap or self._live.bootstrap, self._live.prefix))
        for operation in operations:
            sender.send(operation)
        sender.flush()
        return before

    def _await(self, look: Callable[[], T | None]) -> T:
        deadline = time.monotonic() + _STORING_SECONDS
        while (found := look()) is None:
            if time.monotonic() > deadline:
                raise BadInput(f"it is sent, but not yet stored at {self.store.place}: see `dealstream status`")
            time.sleep(0.1)
        return found
