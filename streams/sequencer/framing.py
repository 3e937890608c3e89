"""Checks, stamps and routes merged messages, and packs them into frames. It does no I/O of its own."""

import re
from collections.abc import Callable, Generator, Iterator, Mapping

from processors.routing import Router
from processors.terms.epochs import RULES_VERSION
from processors.terms.keys import check_group_keys, check_symbol_keys
from schemas.dead_letters import DeadLetter
from schemas.errors import BadInput
from schemas.frames import Span
from schemas.inputs import Epoch, Instruction, Quote, SetGroup, SetSymbol
from schemas.journal import AnyInput, Entry
from streams.kafka.errors import RegistryUnavailable
from streams.kafka.topics import INPUT_TOPICS
from streams.kafka.unreadable import Unreadable
from streams.kafka.wire import Wire, check_live
from streams.sequencer.draft import Draft, Packed
from streams.sequencer.merge import Queued, place_of
from streams.sequencer.plain_quotes import match_plain_quote

# A frame ends with the input that passes this size, so the largest is this plus the largest input.
FRAME_BYTES = 192 << 10

_RANKS = len(INPUT_TOPICS)
_PLAIN_BYTES = 256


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

    def pack(self, messages: list[Queued], now_us: int) -> Iterator[Packed | DeadLetter]:
        """Every shard gets a frame, if only an empty one, so that each can tell that it has missed nothing."""
        pending, full = iter(messages), True
        self._wire.begin_round()
        while full:
            draft, starts = Draft(self.router.deployment), dict(self.offsets)
            full = yield from self._fill(draft, pending, now_us)
            if self.offsets != starts:
                yield from draft.packed([Span(source, starts[source], end) for source, end in self.offsets.items()])

    def _fill(self, draft: Draft, messages: Iterator[Queued], now_us: int) -> Generator[DeadLetter, None, bool]:
        """True if the frame ended before the messages did."""
        offsets, router, room = self.offsets, self.router, FRAME_BYTES
        add_fields, add_time = draft.fields.append, draft.times.append
        add_source, add_offset = draft.sources.append, draft.offsets.append
        match = self._match_framed if self._wire.has_registry else match_plain_quote
        for _, source, offset, time, key, value in messages:
            offsets[source] = offset + 1
            if value and not source % _RANKS and (found := match(value)):
                if time > router.time:  # Router.stamp, without the cost of a call
                    router.time = time
                add_fields(found.groups())
                add_time(router.time)
                add_source(source)
                add_offset(offset)
                room -= len(value)
            else:
                try:
                    entry = self._entry(self._checked(source, value), time, now_us)
                    draft.add(entry, source, offset)
                    if isinstance(entry.input, Epoch):
                        return True
                except RegistryUnavailable:
                    raise
                except Exception as error:
                    # Whatever a sender's bytes set off, it would happen again after a restart.
                    cause = str(error) if isinstance(error, BadInput) else f"it cannot be read: {error!r}"
                    if isinstance(value, Unreadable):
                        offset, time, cause, value = value.offsets[0], now_us, value.cause, b""
                    topic, partition = place_of(source)
                    yield DeadLetter(self._prefixed(topic), partition, offset, time, cause, key, value)
                room -= len(value or b"")
            if room <= 0:
                return True
        return False

    def _match_framed(self, value: bytes) -> re.Match[bytes] | None:
        try:
            return match_plain_quote(self._wire.single_object(value)) if len(value) < _PLAIN_BYTES else None
        except RegistryUnavailable:
            raise
        except Exception:
            return None  # the codec meets the same, and names it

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
