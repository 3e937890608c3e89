"""Checks, stamps and routes merged messages, and packs them into frames. It does no I/O of its own."""

from collections.abc import Callable, Iterator, Mapping

from processors.routing import Router, shards_of
from processors.terms.epochs import RULES_VERSION
from processors.terms.keys import check_group_keys, check_symbol_keys
from schemas.dead_letters import DeadLetter
from schemas.errors import BadInput
from schemas.frames import Frame, Origins, Span
from schemas.inputs import Epoch, Instruction, Quote, SetGroup, SetSymbol
from schemas.journal import AnyInput, Batch, Deployment, Entry
from streams.kafka.errors import RegistryUnavailable
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.unreadable import Unreadable
from streams.kafka.wire import Wire, check_live
from streams.sequencer.merge import Queued, place_of
from streams.sequencer.plain_quotes import plain_quote

# A frame ends with the input that passes this size, so the largest is this plus the largest input.
FRAME_BYTES = 192 << 10

_RANKS = len(INPUT_TOPICS)
_PLAIN_BYTES = 256


class _Draft:
    """The inputs of one frame for each shard. All of them share the columns."""

    def __init__(self, deployment: Deployment) -> None:
        self.deployment = deployment
        self.columns = Batch()
        self.rows = Origins()
        quotes = self.columns
        shared = quotes.times, quotes.own_times, quotes.symbols, quotes.bids_e9, quotes.asks_e9
        self.frames = [
            Frame(deployment, shard, [], Batch(*shared), self.rows, Origins()) for shard in range(deployment.shards)
        ]

    def add(self, entry: Entry, source: int, offset: int) -> None:
        single = Batch()
        single.add(entry)
        if not single.entries:
            self.columns.add(entry)
            self.rows.sources.append(source)
            self.rows.offsets.append(offset)
            return
        for shard in shards_of(self.deployment, entry.input):
            frame = self.frames[shard]
            frame.batch.add(entry)
            frame.entries.sources.append(source)
            frame.entries.offsets.append(offset)


class Framer:
    """`offsets` gives, for each source, the offset after the last message framed so far."""

    def __init__(
        self, router: Router, offsets: Mapping[int, int], wire: Wire, prefixed: Callable[[str], str], live: bool
    ) -> None:
        self.router = router
        self.offsets = dict(offsets)
        self._wire = wire
        self._prefixed = prefixed
        self._live = live

    def pack(self, messages: list[Queued], now_us: int) -> Iterator[Frame | DeadLetter]:
        """Every shard gets a frame, if only an empty one, so that each can tell that it has missed nothing."""
        pending = iter(messages)
        self._wire.begin_round()
        while True:
            draft, starts = _Draft(self.router.deployment), dict(self.offsets)
            yield from self._fill(draft, pending, now_us)
            if self.offsets == starts:
                return
            spans = [Span(source, starts[source], end) for source, end in self.offsets.items()]
            for frame in draft.frames:
                frame.spans = spans
                yield frame

    def _fill(self, draft: _Draft, messages: Iterator[Queued], now_us: int) -> Iterator[DeadLetter]:
        offsets, stamp, add_quote = self.offsets, self.router.stamp, draft.columns.add_quote
        add_source, add_offset = draft.rows.sources.append, draft.rows.offsets.append
        single_object = self._wire.single_object
        room = FRAME_BYTES
        for _, source, offset, time, key, value in messages:
            offsets[source] = offset + 1
            try:
                if (
                    value
                    and not source % _RANKS
                    and len(value) < _PLAIN_BYTES
                    and (quote := plain_quote(single_object(value)))
                ):
                    own_time, symbol, bid_e9, ask_e9 = quote
                    time = stamp(time)
                    add_quote(time, time if own_time is None else own_time, symbol, bid_e9, ask_e9)
                    add_source(source)
                    add_offset(offset)
                else:
                    entry = self._entry(self._checked(source, value), time, now_us)
                    draft.add(entry, source, offset)
                    if isinstance(entry.input, Epoch):
                        return
            except RegistryUnavailable:
                raise
            except Exception as error:
                # Whatever a sender's bytes set off, it would happen again after a restart.
                cause = str(error) if isinstance(error, BadInput) else f"it cannot be read: {error!r}"
                topic, partition = place_of(source)
                if isinstance(value, Unreadable):
                    yield DeadLetter(self._prefixed(topic), partition, value.offsets[0], now_us, value.cause, None, b"")
                else:
                    yield DeadLetter(self._prefixed(topic), partition, offset, time, cause, key, value)
            room -= len(value or b"")
            if room <= 0:
                return

    def _checked(self, source: int, value: bytes | None) -> AnyInput:
        record = self._wire.decode_input(place_of(source)[0], value)
        if self._live:
            check_live(record)
        if isinstance(record, SetSymbol):
            check_symbol_keys(record.keys)
        elif isinstance(record, SetGroup):
            check_group_keys(record.keys)
        elif isinstance(record, Epoch) and record.rules_version != RULES_VERSION:
            raise BadInput(f"an epoch of rules version {record.rules_version}; this release has {RULES_VERSION}")
        return record

    def _entry(self, record: AnyInput, time: int, now_us: int) -> Entry:
        entry = Entry(self.router.stamp(time), record)
        if self._live and not isinstance(record, Quote):
            record.time = None
            if isinstance(record, Instruction):
                record.received, entry.taken = time, now_us
        return entry
