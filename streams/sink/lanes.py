"""What the sink has read from each partition, and not yet stored."""

from dataclasses import dataclass, field
from typing import Any

from confluent_kafka import Message, TopicPartition

from schemas.journal import Taken
from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from schemas.state import CheckpointPart

KINDS = {"taken": Taken, "log": LogRecord, "snapshots": Snapshot, "checkpoints": CheckpointPart}


@dataclass(slots=True)
class Lane:
    topic: str
    partition: int
    read_to: int
    records: list[Any] = field(default_factory=list)
    messages: list[Message] = field(default_factory=list)
    paused: bool = False

    @property
    def stored_to(self) -> int:
        return (self.messages[0].offset() or 0) if self.messages else self.read_to

    def place(self) -> TopicPartition:
        return TopicPartition(self.topic, self.partition, self.stored_to)

    def drop(self, count: int) -> None:
        del self.records[:count], self.messages[:count]


@dataclass(slots=True)
class ShardLanes:
    number: int
    taken: Lane
    log: Lane
    snapshots: Lane
    checkpoints: Lane
    position: int  # the store was given the journal up to here
    seq: int  # and the log up to here
    # How many checkpoint parts wait, and until the other three lanes are stored how far.
    waiting: tuple[int, list[int]] | None = None
    rollover: tuple[int, set[int]] | None = None  # the time of the last one stored, and its accounts
