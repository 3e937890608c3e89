"""One shard's frames, in order, for as long as a dealer holds the shard."""

from confluent_kafka import KafkaError, TopicPartition

from processors.dealer import Dealer
from schemas.errors import CheckFailed
from schemas.frames import Frame
from schemas.journal import Batch, Deployment
from streams.dealing.cursor import Cursor
from streams.kafka.cluster import Cluster
from streams.kafka.membership import note_error
from streams.kafka.partition_reader import expected_record
from streams.kafka.wire import Wire

GROUP = "dealer"  # it has no members, and its offsets only tell others how far the owners are


class JournalReader:
    def __init__(self, cluster: Cluster, dealer: Dealer, cursor: Cursor) -> None:
        self.cursor = cursor
        self.trouble: str | None = None  # Kafka's last complaint since a message came
        self._dealer, self._wire = dealer, Wire(cluster)
        self._place = cluster.topic("journal"), dealer.shard.desk.shard
        settings = {"auto.offset.reset": "error", "fetch.wait.max.ms": 100, "queued.max.messages.kbytes": 16 << 10}
        self._consumer = cluster.consumer(GROUP, **settings)
        self._consumer.assign([TopicPartition(*self._place, cursor.offset)])
        self._next: tuple[Batch, Cursor] | None = None

    def peek(self, seconds: float) -> Batch | None:
        """The next frame's new inputs. None if no frame came in time, or it held nothing new."""
        if self._next is None:
            self._read(seconds)
        return self._next and self._next[0]

    def advance(self) -> None:
        """Moves the cursor past what `peek` gave."""
        assert self._next is not None
        self.cursor, self._next = self._next[1], None

    def end(self) -> int:
        """As the last fetch saw it."""
        _, end = self._consumer.get_watermark_offsets(TopicPartition(*self._place), cached=True) or (0, 0)
        return end

    def report(self) -> None:
        self._consumer.commit(offsets=[TopicPartition(*self._place, self.cursor.offset)], asynchronous=True)

    def close(self) -> None:
        self._consumer.close()

    def _read(self, seconds: float) -> None:
        if (message := self._consumer.poll(seconds)) is None:
            return
        if (error := message.error()) is not None:
            if error.code() == KafkaError._AUTO_OFFSET_RESET:
                raise CheckFailed(f"the journal no longer holds offset {self.cursor.offset}")
            if error.str() != self.trouble or error.fatal():
                self.trouble = error.str()
                note_error(message)
            return
        self.trouble, offset, after = None, message.offset() or 0, self.cursor.copy()
        batch = None
        if (frame := expected_record(self._wire, Frame, message)) is not None:
            self._check_address(offset, frame)
            batch = after.take(frame, self._dealer.time)
        after.offset = offset + 1
        if batch:
            self._next = batch, after
        else:
            self.cursor = after

    def _check_address(self, offset: int, frame: Frame) -> None:
        deployment, shard = self._dealer.deployment, self._place[1]
        if (frame.deployment, frame.shard) != (deployment, shard):
            raise CheckFailed(
                f"the frame at journal offset {offset} is for shard {frame.shard} of {named(frame.deployment)}, "
                f"not shard {shard} of {named(deployment)}"
            )


def named(deployment: Deployment) -> str:
    return f"deployment {deployment.id} with {deployment.shards} shards"
