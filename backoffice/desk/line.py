"""The desk's line to the shards: through Kafka if the deployment is live, else straight onto the stored run."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import cast

from backoffice.desk.answer import Answer, stored_uses
from backoffice.replay.history import History, KafkaHistory, StoredHistory
from infra.store.store import Store
from schemas.inputs import Operation
from schemas.journal import AnyInput
from streams.control.answers import WAIT_SECONDS, Dealt, EarlierUses
from streams.control.submit import deal
from streams.embedded.runner import append_operations
from streams.kafka.cluster import Cluster, running_cluster
from streams.kafka.history import TopicHistory

_STORING_SECONDS = 10
_POLL_SECONDS = 0.05


class StoredLine:
    """To a run that is only in its store. An operation is dealt at the time of the last input."""

    def __init__(self, store: Store) -> None:
        self.store = store

    def history(self) -> History:
        return StoredHistory(self.store)

    def send(self, operation: Operation, seconds: float = WAIT_SECONDS) -> Answer:
        records = append_operations(self.store, [cast(AnyInput, operation)])
        dealt = Dealt(operation, {record.shard: record.position for record in records}, records=records)
        return Answer.to(dealt, partial(stored_uses, self.store))


class LiveLine:
    """To a running pipeline. Its store, if there is one, knows what Kafka's retention has let go."""

    def __init__(self, topics: TopicHistory, store: Store | None) -> None:
        self.store = store
        self.topics = topics

    def history(self) -> History:
        """A store gives one account without reading the whole checkpoint."""
        return StoredHistory(self.store) if self.store else KafkaHistory(self.topics)

    def send(self, operation: Operation, seconds: float = WAIT_SECONDS) -> Answer:
        dealt = deal(self.topics.cluster, operation, seconds)
        self._await_stored(dealt)
        return Answer.to(dealt, partial(stored_uses, self.store) if self.store else EarlierUses(self.topics, [dealt]))

    def _await_stored(self, dealt: Dealt) -> None:
        """So that the next report shows it. It is dealt for good already, so a slow store is no failure."""
        deadline = time.monotonic() + _STORING_SECONDS
        seqs = {record.shard: record.seq for record in dealt.records}
        for table, key, ends in (("journal_rows", "position", dealt.positions), ("log_rows", "seq", seqs)):
            for shard, end in ends.items():
                while self.store and self.store.last(table, key, shard) < end and time.monotonic() < deadline:
                    time.sleep(_POLL_SECONDS)


Line = StoredLine | LiveLine


@contextmanager
def line_to(store: Store, bootstrap: str | None = None) -> Iterator[Line]:
    """`bootstrap` overrides the Kafka address that a live store has on record."""
    live = store.live_pipeline()
    if live is None or live.ended:
        yield StoredLine(store)
    else:
        with live_line(running_cluster(bootstrap or live.bootstrap, live.prefix), store) as line:
            yield line


@contextmanager
def live_line(cluster: Cluster, store: Store | None = None) -> Iterator[LiveLine]:
    with TopicHistory(cluster) as topics:
        yield LiveLine(topics, store)
