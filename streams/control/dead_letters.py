"""Reads the dead letters back."""

from collections.abc import Iterable, Iterator
from itertools import islice

from schemas.dead_letters import DeadLetter
from streams.kafka.cluster import Cluster
from streams.kafka.partition_reader import PartitionReader
from streams.kafka.unreadable import CAUSE

TOPIC = "dead-letters"


def read_dead_letters(cluster: Cluster, last: int | None = None) -> Iterator[DeadLetter]:
    """All that Kafka has, or the last few, oldest first."""
    cluster.admin().required_partitions(TOPIC)
    with PartitionReader(cluster) as reader:
        if last is None:
            yield from _once(letter for _, letter in reader.read(DeadLetter, TOPIC, 0, *reader.bounds(TOPIC, 0)))
        else:
            yield from reversed(list(islice(_once(reader.backwards(DeadLetter, TOPIC, 0)), last)))


def _once(letters: Iterable[DeadLetter]) -> Iterator[DeadLetter]:
    """A sequencer that takes over writes again those that came after the last commit."""
    seen = set()
    for letter in letters:
        # The time tells apart two topics of one name. An unreadable batch has only the time when it was met.
        time = None if letter.cause.startswith(CAUSE) else letter.time
        if (place := (letter.topic, letter.partition, letter.offset, time)) not in seen:
            seen.add(place)
            yield letter
