"""The inputs of one frame for each shard, and their encoding.

A frame's columns are Avro arrays, whose items are the very bytes that each quote's message holds. So a plain quote is
never decoded: its bytes are joined once, for all the shards.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from processors.routing import shards_of
from schemas.codec import fast_encode
from schemas.fast_writer import long_bytes
from schemas.frames import Frame, Origins, Span
from schemas.journal import Batch, Deployment, Entry
from streams.sequencer.plain_quotes import QuoteFields, fields_of

_QUOTE_COLUMNS = 5  # the first arrays of a batch
_EMPTY_ARRAYS = _QUOTE_COLUMNS + 2 + 2 + 2  # of a frame without inputs: its batch, its rows and its entries
_LOW_BITS = 13
_LOW = [long_bytes(low | 1 << _LOW_BITS)[:2] for low in range(1 << _LOW_BITS)]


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
        columns, rows = self._columns(), _array(list(map(long_bytes, self.sources))) + _array(_varints(self.offsets))
        for shard, (batch, origins) in enumerate(self._others):
            message = fast_encode(Frame(self._deployment, shard, spans, Batch(), Origins(), Origins()))
            head, middle, tail = message[:-_EMPTY_ARRAYS], b"\0\0", b"\0\0"
            if batch.entries:
                message = fast_encode(Frame(self._deployment, shard, spans, batch, Origins(), origins))
                tail = _array(list(map(long_bytes, origins.sources))) + _array(_varints(origins.offsets))
                head, middle = message[: len(head)], message[len(head) + _QUOTE_COLUMNS : -len(tail) - 2]
            yield Packed(shard, b"".join((head, columns, middle, rows, tail)), bool(self.times or batch.entries))

    def _columns(self) -> bytes:
        if not self.times:
            return bytes(_QUOTE_COLUMNS)
        own_times, *others = zip(*self.fields, strict=True)
        times = list(map(long_bytes, self.times))
        if None in own_times:
            own_times = tuple(own or time for own, time in zip(own_times, times, strict=True))
        return b"".join(map(_array, (times, own_times, *others)))


def _array(items: Sequence[bytes]) -> bytes:
    return long_bytes(len(items)) + b"".join(items) + b"\0" if items else b"\0"


def _varints(offsets: list[int]) -> list[bytes]:
    """Offsets never repeat, but their high bits do."""
    highs = {high: long_bytes(high << _LOW_BITS)[2:] for high in {offset >> _LOW_BITS for offset in offsets}}
    mask = (1 << _LOW_BITS) - 1
    return [_LOW[each & mask] + highs[each >> _LOW_BITS] if each > mask else long_bytes(each) for each in offsets]
