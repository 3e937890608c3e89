"""A deployment's checkpoints and journal, read from the topics alone."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import takewhile

from processors.checkpoint import is_complete, read_head
from schemas.errors import CheckFailed
from schemas.fields import HASH_BYTES
from schemas.frames import Frame
from schemas.journal import Deployment, Taken
from schemas.log import LogRecord
from schemas.state import CheckpointPart
from streams.kafka.partition_reader import PartitionReader


class TopicHistory(PartitionReader):
    """A context manager. It joins no group and writes nothing, so it is safe beside a live pipeline."""

    def deployment(self) -> Deployment | None:
        """None until a history has been opened."""
        if (frame := self.last(Frame, "journal", 0)) is not None:
            return frame.deployment
        if self.cluster.admin().partitions("checkpoints") is None:
            return None
        for parts in self.checkpoints(0):
            try:
                return read_head(parts).deployment
            except CheckFailed:
                continue
        return None

    def checkpoints(self, shard: int) -> Iterator[list[CheckpointPart]]:
        """The complete ones that Kafka still has, newest first. Every part states the position and the time."""
        gathered: dict[int, dict[tuple[int, int], CheckpointPart]] = defaultdict(dict)
        done: set[int] = set()
        for part in self.backwards(CheckpointPart, "checkpoints", shard):
            if part.position not in done:
                gathered[part.position].setdefault((part.page, part.piece), part)
                if len(parts := gathered[part.position].values()) >= part.pages and is_complete(list(parts)):
                    done.add(part.position)
                    yield sorted(gathered.pop(part.position).values(), key=lambda each: (each.page, each.piece))

    def read_journal(self, shard: int, after_position: int = 0) -> Iterator[Taken]:
        """The inputs after a position, as far as the shard had published when this was called.

        Raises CheckFailed if retention has removed the first of them.
        """
        first, end = self.bounds("taken", shard)
        start = self._search(shard, after_position, first, end)
        for _, taken in self.read(Taken, "taken", shard, start, end):
            known = after_position + 1 - taken.first_position
            if known < 0:
                raise CheckFailed(
                    f"Kafka no longer holds inputs {after_position + 1} to {taken.first_position - 1} of shard {shard}"
                )
            if known < len(taken.batch):
                after_position = taken.first_position + len(taken.batch) - 1
                yield _without_first(taken, known)

    def read_log(self, shard: int, after_seq: int = 0) -> Iterator[LogRecord]:
        """The records after a seq that Kafka still has. Its cost follows their number, not the log's age."""
        if not after_seq:
            yield from (record for _, record in self.read(LogRecord, "log", shard, *self.bounds("log", shard)))
            return
        newest_first = takewhile(lambda record: record.seq > after_seq, self.backwards(LogRecord, "log", shard))
        yield from reversed(list(newest_first))

    def _search(self, shard: int, after_position: int, low: int, high: int) -> int:
        """An offset at or shortly before the message that holds the input after a position."""
        while high - low > 16:
            middle = (low + high) // 2
            found = next(self.read(Taken, "taken", shard, middle, high), None)
            if found is not None and found[1].first_position <= after_position + 1:
                low = found[0]
            else:
                high = middle
        return low


def _without_first(taken: Taken, count: int) -> Taken:
    if not count:
        return taken
    cut = count * HASH_BYTES
    previous_hash, batch = taken.hashes[cut - HASH_BYTES : cut], taken.batch.cut(count, len(taken.batch))
    return Taken(taken.shard, taken.first_position + count, previous_hash, batch, taken.hashes[cut:])
