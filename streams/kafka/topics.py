"""The topics of a deployment, and what each must be like."""

from dataclasses import dataclass
from typing import Literal

from schemas.limits import MAX_INPUT_BYTES

MAX_MESSAGE_BYTES = 8 << 20  # the most that hosted Kafka services commonly allow
FOR_GOOD = -1

_DAY_MS = 86_400_000
_BATCH_OVERHEAD_BYTES = 64 << 10


@dataclass(frozen=True, slots=True)
class Topic:
    partitions: Literal["any", "one", "shards"]
    retention_days: int
    is_input: bool = False

    def partition_count(self, shards: int) -> int:
        """One sequencer reads all the input, so further partitions there would only loosen its order."""
        return shards if self.partitions == "shards" else 1

    def settings(self) -> dict[str, str]:
        """Only a broker's timestamp can order inputs, since no sender can choose it."""
        return {
            "cleanup.policy": "delete",
            # The size limit holds for what is stored, so only this keeps out a small batch that unpacks to a huge one.
            "compression.type": "uncompressed" if self.is_input else "producer",
            "retention.ms": str(FOR_GOOD if self.retention_days == FOR_GOOD else self.retention_days * _DAY_MS),
            "retention.bytes": str(FOR_GOOD),
            "message.timestamp.type": "LogAppendTime" if self.is_input else "CreateTime",
            "max.message.bytes": str(MAX_INPUT_BYTES + _BATCH_OVERHEAD_BYTES if self.is_input else MAX_MESSAGE_BYTES),
        }


# In the order that the sequencer takes them at equal times.
INPUT_TOPICS = ("quotes", "operations", "instructions")
TOPICS = {
    "quotes": Topic("any", 7, is_input=True),
    "operations": Topic("one", 7, is_input=True),
    "instructions": Topic("any", 7, is_input=True),
    "journal": Topic("shards", 7),
    "taken": Topic("shards", 7),
    "log": Topic("shards", 30),
    "checkpoints": Topic("shards", FOR_GOOD),  # a shard needs its last one however old it is
    "snapshots": Topic("shards", 7),
    "dead-letters": Topic("one", 30),
}
