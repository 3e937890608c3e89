"""Puts what the lanes hold into the store, and sees that it stays there.

The store is never ahead of what explains it: a log record goes in after its input, and a checkpoint after both.
Any step may be repeated after StoreUnavailable.
"""

import time
from bisect import bisect_right

from infra.store.holes import rollover_count
from infra.store.store import Store
from schemas.journal import Taken
from schemas.log import LogRecord
from streams.kafka.ends import written_ends
from streams.kafka.history import TopicHistory
from streams.kafka.wire import Wire
from streams.sink.checkpoints import Checkpoints
from streams.sink.lanes import ShardLanes
from streams.sink.refill import JournalChain, LogChain

_FIRST_SHARD_PATIENCE_SECONDS = 8


class Copier:
    """`lost` is set once the store has lacked something. Snapshots have no numbers, so they must then be read again."""

    def __init__(self, history: TopicHistory, store: Store, shards: list[ShardLanes]) -> None:
        self.lost = False
        self._store, self._shards = store, shards
        self._wire, self._admin = Wire(history.cluster), history.cluster.admin()
        self._journals = {each.number: JournalChain(history, store, each.number) for each in shards}
        self._logs = {each.number: LogChain(history, store, each.number) for each in shards}
        self._checkpoints = {each.number: Checkpoints(self._admin, store, each.checkpoints) for each in shards}
        self._first_shard_at = 0, time.monotonic()  # the server time that it has reached in the store, and since when

    def fill_tails(self) -> None:
        """What the group has committed was stored once."""
        for shard in self._shards:
            self._reach_position(shard, self._journals[shard.number].last_before(shard.taken.stored_to))
            self._reach_seq(shard, self._logs[shard.number].last_before(shard.log.stored_to))

    def flush(self, last: bool) -> None:
        self._store_journals(last)
        self._store_logs()
        self._store_snapshots()
        for shard in self._shards:
            self._store_checkpoints(shard)

    def patrol(self) -> None:
        for shard in self._shards:
            self.lost |= self._journals[shard.number].patrol(shard.position)
            self.lost |= self._logs[shard.number].patrol(shard.seq)
            if shard.rollover is not None:
                time_us, accounts = shard.rollover
                self.lost |= rollover_count(self._store, shard.number, time_us) < len(accounts)
            self.lost = self.lost or not self._checkpoints[shard.number].tend()

    def _reach_position(self, shard: ShardLanes, position: int) -> None:
        if position > shard.position:
            self._journals[shard.number].fill(shard.position + 1, position)
            shard.position, self.lost = position, True

    def _reach_seq(self, shard: ShardLanes, seq: int) -> None:
        if seq > shard.seq:
            self._logs[shard.number].fill(shard.seq + 1, seq)
            shard.seq, self.lost = seq, True

    def _store_journals(self, last: bool) -> None:
        until_us = None if last else self._first_shards_time()
        pieces: list[Taken] = []
        ends = []
        for shard in self._shards:
            records = shard.taken.records
            count = len(records)
            if shard.number and until_us is not None:
                count = next((at for at, each in enumerate(records) if each.batch.times[-1:] > [until_us]), count)
            if count:
                self._reach_position(shard, records[0].first_position - 1)
                pieces += [each for each in records[:count] if _last_position(each) > shard.position]
                ends.append((shard, count, max(shard.position, _last_position(records[count - 1]))))
        self._store.write_journal(pieces)
        for shard, count, position in ends:
            shard.position = position
            shard.taken.drop(count)

    def _first_shards_time(self) -> int | None:
        """The other shards' quotes wait for shard 0's, which they then share; but not for a shard that stands still."""
        if not any(each.number and each.taken.records for each in self._shards):
            return None
        first = self._shards[0]
        if first.number == 0 and first.taken.records:
            batch = first.taken.records[-1].batch
            time_us = max(batch.times[-1:] + [entry.time for entry in batch.entries[-1:]])
        else:
            time_us = self._store.heads(0).time
        if time_us > self._first_shard_at[0]:
            self._first_shard_at = time_us, time.monotonic()
        return time_us if time.monotonic() - self._first_shard_at[1] < _FIRST_SHARD_PATIENCE_SECONDS else None

    def _store_logs(self) -> None:
        records: list[LogRecord] = []
        messages: list[bytes] = []
        ends = []
        for shard in self._shards:
            if count := bisect_right(shard.log.records, shard.position, key=lambda record: record.position):
                self._reach_seq(shard, shard.log.records[0].seq - 1)
                records += shard.log.records[:count]
                messages += [self._wire.single_object(each.value() or b"") for each in shard.log.messages[:count]]
                ends.append((shard, count, max(shard.seq, records[-1].seq)))
        self._store.write_log(messages, records)
        for shard, count, seq in ends:
            shard.seq = seq
            shard.log.drop(count)

    def _store_snapshots(self) -> None:
        self._store.write_snapshots([snapshot for shard in self._shards for snapshot in shard.snapshots.records])
        for shard in self._shards:
            for snapshot in shard.snapshots.records:
                if snapshot.rollover:
                    if shard.rollover is None or shard.rollover[0] != snapshot.time:
                        shard.rollover = snapshot.time, set()
                    shard.rollover[1].add(snapshot.account)
            shard.snapshots.drop(len(shard.snapshots.records))

    def _store_checkpoints(self, shard: ShardLanes) -> None:
        others = shard.taken, shard.log, shard.snapshots
        if not shard.checkpoints.records:
            return
        if shard.waiting is None:
            places = [(other.topic, other.partition) for other in others]
            shard.waiting = len(shard.checkpoints.records), written_ends(self._admin, places)
        count, ends = shard.waiting
        if all(other.stored_to >= end for other, end in zip(others, ends, strict=True)):
            self._checkpoints[shard.number].store(count)
            shard.waiting = None


def _last_position(taken: Taken) -> int:
    return taken.first_position + len(taken.batch) - 1
