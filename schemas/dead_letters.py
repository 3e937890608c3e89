"""What is kept of a message that could not be taken as an input."""

from dataclasses import dataclass

from schemas.fields import Time
from schemas.limits import MAX_INPUT_BYTES

MAX_KEY_BYTES = 4096
MAX_CAUSE_CHARS = 1000


@dataclass(slots=True)
class DeadLetter:
    """A message from an input topic that was not a well-formed input. It was never dealt."""

    topic: str  # The topic that it came from, with its prefix.
    partition: int  # Its partition.
    offset: int  # Its offset.
    time: Time  # The broker's timestamp.
    cause: str  # What was wrong with it.
    key: bytes | None  # Its key, up to 4,096 bytes.
    value: bytes | None  # Its bytes, up to the size limit of an input; null for a tombstone.
    size: int = 0  # The length of its value before any cut.

    def __post_init__(self) -> None:
        """Cuts it down, so that it always fits one message."""
        self.size = max(self.size, len(self.value or b""))
        self.cause = self.cause[:MAX_CAUSE_CHARS].encode(errors="replace").decode()
        self.key = self.key and self.key[:MAX_KEY_BYTES]
        self.value = self.value and self.value[:MAX_INPUT_BYTES]
