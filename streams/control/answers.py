"""Finds inputs in what the shards have taken, and gives the records that each one logged."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import count

from processors.routing import shards_of
from schemas.contents import content
from schemas.errors import BadInput
from schemas.inputs import Input
from schemas.journal import Taken
from schemas.log import LogRecord
from streams.kafka.ends import written_ends
from streams.kafka.errors import KafkaUnavailable
from streams.kafka.history import TopicHistory

WAIT_SECONDS = 30
SEARCH_SECONDS = 10

_POLL_SECONDS = 0.05

_Id = tuple[str, int | None, str | None]


@dataclass(slots=True)
class Dealt:
    """An input, where each shard took it, and what it logged there."""

    input: Input
    positions: dict[int, int] = field(default_factory=dict)  # by shard
    time: int = 0
    records: list[LogRecord] = field(default_factory=list)

    @property
    def place(self) -> tuple[int, int]:
        """The shard that answers it, and its position there. What all shards take, shard 0 answers."""
        return min(self.positions.items())

    def offer(self, record: LogRecord) -> None:
        """Takes a record of its own position, unless it fell due on the clock before the input was applied."""
        account = getattr(self.input, "account", None)
        if record.time >= self.time and account in (None, record.account):
            self.records.append(record)


def id_of(record: Input) -> _Id:
    """An account's instructions and its operations each have ids of their own."""
    return record.TOPIC, getattr(record, "account", None), getattr(record, "id", None)


class Answers:
    """Make it before anything is sent, tell it of each input with `expect`, and then `collect`."""

    def __init__(self, history: TopicHistory) -> None:
        history.cluster.admin().required_partitions("operations")
        if (deployment := history.deployment()) is None:
            topics = history.cluster.topic("*")
            raise BadInput(f"the topics {topics} hold no deployment: start it with `dealstream up`")
        self._history = history
        self._deployment = deployment
        self._expected: list[Dealt] = []
        self._unseen: dict[int, dict[bytes, deque[Dealt]]] = {}
        self._starts: dict[int, tuple[int, int]] = {}
        self._deadline = 0.0

    def expect(self, record: Input) -> None:
        """Comes before the input is sent."""
        self._expected.append(dealt := Dealt(record))
        for shard in shards_of(self._deployment, record):
            if shard not in self._starts:
                self._starts[shard] = self._history.bounds("taken", shard)[1], self._history.bounds("log", shard)[1]
                self._unseen[shard] = defaultdict(deque)
            self._unseen[shard][content(record)].append(dealt)

    def collect(self, seconds: float = WAIT_SECONDS, meanwhile: Callable[[], None] = lambda: None) -> list[Dealt]:
        """In the order expected. Raises KafkaUnavailable if none is dealt for `seconds`; they then stay queued."""

        def wait() -> None:
            if time.monotonic() > self._deadline:
                late = next((each for each in self._expected if not each.positions), self._expected[-1]).input
                raise KafkaUnavailable(
                    f"the {late.TYPE} is queued in {self._history.cluster.topic(late.TOPIC)} but was not dealt in "
                    f"{seconds:g} s, and may be yet: see `dealstream status`"
                )
            meanwhile()
            time.sleep(_POLL_SECONDS)

        self._deadline = time.monotonic() + seconds
        for shard, (taken_start, log_start) in sorted(self._starts.items()):
            by_position = {}
            for dealt in self._await_taken(shard, taken_start, wait):
                by_position[dealt.positions[shard]] = dealt
                self._deadline = time.monotonic() + seconds
            (end,) = written_ends(self._history.cluster.admin(), [(self._history.cluster.topic("log"), shard)])
            while self._history.bounds("log", shard)[1] < end:
                wait()
            for _, record in self._history.read(LogRecord, "log", shard, log_start, end):
                if record.position in by_position:
                    by_position[record.position].offer(record)
        return self._expected

    def _await_taken(self, shard: int, start: int, wait: Callable[[], None]) -> Iterator[Dealt]:
        unseen, ids = self._unseen[shard], {id_of(each.input) for each in self._expected}
        while True:
            _, end = self._history.bounds("taken", shard)
            for _, taken in self._history.read(Taken, "taken", shard, start, end):
                for slot, entry in zip(taken.batch.slots, taken.batch.entries, strict=True):
                    if id_of(entry.input) in ids and (key := content(entry.input)) in unseen:
                        dealt = unseen[key].popleft()
                        dealt.positions[shard], dealt.time = taken.first_position + slot, entry.time
                        if not unseen[key]:
                            del unseen[key]
                        yield dealt
            if not unseen:
                return
            start = max(start, end)
            wait()


class EarlierUses:
    """Gives the inputs before a repeat that have its id, newest first, from the topics alone.

    Each shard is read backwards once for all the repeats, as far as retention and SEARCH_SECONDS allow.
    """

    def __init__(self, history: TopicHistory, repeats: list[Dealt]) -> None:
        self._history = history
        self._ids = {id_of(each.input) for each in repeats}
        self._uses: dict[tuple[int, _Id], list[Dealt]] = defaultdict(list)  # by shard too
        self._walks: dict[int, Iterator[None]] = {}

    def __call__(self, repeat: Dealt) -> Iterator[Dealt]:
        shard, position = repeat.place
        walk = self._walks.setdefault(shard, self._walk(shard))
        uses = self._uses[shard, id_of(repeat.input)]
        for index in count():
            while index == len(uses):
                if next(walk, True):
                    return
            if uses[index].positions[shard] < position:
                yield uses[index]

    def _walk(self, shard: int) -> Iterator[None]:
        """Pauses after each stretch of the journal."""
        deadline = time.monotonic() + SEARCH_SECONDS
        log = self._history.backwards(LogRecord, "log", shard)
        record = next(log, None)
        for taken in self._history.backwards(Taken, "taken", shard):
            for slot, entry in reversed(list(zip(taken.batch.slots, taken.batch.entries, strict=True))):
                if id_of(entry.input) in self._ids:
                    use = Dealt(entry.input, {shard: (place := taken.first_position + slot)}, entry.time)
                    while record and record.position >= place:
                        if record.position == place:
                            use.offer(record)
                        record = next(log, None)
                    use.records.reverse()
                    self._uses[shard, id_of(entry.input)].append(use)
            yield None
            if time.monotonic() > deadline:
                return
