"""The inputs of one frame for each shard, and their encoding.

A frame's columns are Avro arrays, whose items are the very bytes that each quote's message holds. So a plain quote is
never decoded: its bytes are joined once, for all the shards.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from processors.routing import shards_of
from schemas.codec import fast_encode
from schemas.fast_writer import array_bytes, long_bytes, longs_array
from schemas.frames import Frame, Origins, Span
from schemas.journal import Batch, Deployment, Entry
from streams.sequencer.plain_quotes import QuoteFields, fields_of

_QUOTE_COLUMNS = 5  # the first arrays of a batch
_EMPTY_ARRAYS = _QUOTE_COLUMNS + 2 + 2 + 2  # of a frame without inputs: its batch, its rows and its entries


@dataclass(frozen=True, slots=True)
class Packed:
    shard: int
    message: bytes  # a Frame, in single-object encoding
    has_inputs: bool


class Draft:
    """A plain quote is appended to `fields`, `times`, `sources` and `offsets`; any other input goes through `add`."""

    def __init__(self, deployment: Deployment) -> None:
        self._deployment = deployment
        self.fields: list[QuoteFields] = []
        self.times: list[int] = []
        self.sources: list[int] = []
        self.offsets: list[int] = []
        self._others = [(Batch(), Origins()) for _ in range(deployment.shards)]

    def add(self, entry: Entry, source: int, offset: int) -> None:
        single = Batch()
        single.add(entry)
        if not single.entries:
            self.fields.append(fields_of(single))
            self.times.append(entry.time)
            self.sources.append(source)
            self.offsets.append(offset)
            return
        for shard in shards_of(self._deployment, entry.input):
            batch, origins = self._others[shard]
            batch.slots.append(len(self.times) + len(batch.entries))
            batch.entries.append(entry)
            origins.sources.append(source)
            origins.offsets.append(offset)

    def packed(self, spans: list[Span]) -> Iterator[Packed]:
        """Each frame is encoded without its quotes, which then take the place of its empty arrays."""
        columns, rows = self._columns(), _origins_bytes(self.sources, self.offsets)
        for shard, (batch, origins) in enumerate(self._others):
            message = fast_encode(Frame(self._deployment, shard, spans, Batch(), Origins(), Origins()))
            head, middle, tail = message[:-_EMPTY_ARRAYS], b"\0\0", b"\0\0"
            if batch.entries:
                message = fast_encode(Frame(self._deployment, shard, spans, batch, Origins(), origins))
                tail = _origins_bytes(origins.sources, origins.offsets)
                head, middle = message[: len(head)], message[len(head) + _QUOTE_COLUMNS : -len(tail) - 2]
            yield Packed(shard, b"".join((head, columns, middle, rows, tail)), bool(self.times or batch.entries))

    def _columns(self) -> bytes:
        if not self.times:
            return bytes(_QUOTE_COLUMNS)
        own_times, *others = zip(*self.fields, strict=True)
        if None in own_times:
            own_times = tuple(own or long_bytes(time) for own, time in zip(own_times, self.times, strict=True))
        return longs_array(self.times) + b"".join(map(array_bytes, (own_times, *others)))


def _origins_bytes(sources: list[int], offsets: list[int]) -> bytes:
    return longs_array(sources) + longs_array(offsets)
