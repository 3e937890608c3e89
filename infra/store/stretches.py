"""The three tables that hold the journals, and the rows that some inputs put in them.

`quote_rows` has shard 0's quotes. `journal_stretches` says where each shard took those, and keeps a hash now and then.
`input_rows` has every other input whole, with its hash: also a quote that shard 0 did not take just so.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, count
from typing import Any, NamedTuple

from infra.store.native import HASH, Columns
from schemas.chains import entry_message
from schemas.fields import HASH_BYTES
from schemas.inputs import Quote
from schemas.journal import Batch, Entry, Taken

# No stretch reaches across a multiple of this; the migration has it too.
STRETCH_INPUTS = 4096
MARK_BYTES = 2

PlainQuote = tuple[int, int, str, int, int]  # time, own time, symbol, bid and ask

PLAIN_COLUMNS = ("time_us", "own_time_us", "symbol", "bid_e9", "ask_e9")
QUOTE_TYPES = {
    "position": "UInt64",
    "time_us": "Int64",
    "own_time_us": "Int64",
    "symbol": "String",
    "bid_e9": "Int64",
    "ask_e9": "Int64",
    "last_e9": "Int64",
}
INPUT_TYPES = QUOTE_TYPES | {
    "type": "String",
    "account": "Int64",
    "id": "String",
    "operator": "String",
    "avro": "String",
    "hash": HASH,
    "shard": "UInt16",
}
STRETCH_TYPES = {
    "first_position": "UInt64",
    "last_position": "UInt64",
    "from_us": "Int64",
    "to_us": "Int64",
    "hash": HASH,
    "marks": "String",
    "run_positions": "Array(UInt64)",
    "run_sources": "Array(UInt64)",
    "run_lengths": "Array(UInt64)",
    "shard": "UInt16",
}


class Stretch(NamedTuple):
    first_position: int
    last_position: int
    from_us: int
    to_us: int
    hash: bytes  # the chain's head at the last position
    marks: bytes  # on shard 0, the first MARK_BYTES of each input's hash, by which `verify` names a changed quote
    run_positions: list[int]
    run_sources: list[int]
    run_lengths: list[int]
    shard: int


@dataclass(slots=True)
class JournalRows:
    quotes: list[Columns] = field(default_factory=list)
    inputs: list[tuple[Any, ...]] = field(default_factory=list)
    stretches: list[Stretch] = field(default_factory=list)

    def add(self, taken: Taken, shared: Mapping[PlainQuote, int]) -> None:
        """One stretch. `shared` gives shard 0's position of a quote, for the other shards."""
        batch, first, shard = taken.batch, taken.first_position, taken.shard
        whole = [(first + slot, entry_values(entry)) for slot, entry in zip(batch.slots, batch.entries, strict=True)]
        if shard == 0:
            runs = [(run.start, run.start, len(run)) for run in _quote_positions(taken) if run]
            self._add_quotes(taken, whole)
        else:
            runs = _shared_runs(taken, shared, whole)
        for position, values in whole:
            at = (position - first) * HASH_BYTES
            self.inputs.append((position, *values, taken.hashes[at : at + HASH_BYTES], shard))
        times = [*batch.times[:1], *batch.times[-1:], *(entry.time for entry in batch.entries)]
        ends = first, first + len(batch) - 1, min(times), max(times), taken.hashes[-HASH_BYTES:]
        positions, sources, lengths = ([run[index] for run in runs] for index in range(3))
        marks = b"" if shard else _marks(taken.hashes)
        self.stretches.append(Stretch(*ends, marks, positions, sources, lengths, shard))

    def _add_quotes(self, taken: Taken, whole: list[tuple[int, tuple[Any, ...]]]) -> None:
        if taken.batch.times:
            positions = list(chain.from_iterable(_quote_positions(taken)))
            self.quotes.append({"position": positions, **dict(zip(PLAIN_COLUMNS, _columns(taken.batch), strict=True))})
        if deep := [(position, *values[:6]) for position, values in whole if values[6] == Quote.TYPE]:
            self.quotes.append(as_columns(QUOTE_TYPES, deep))


def entry_values(entry: Entry) -> tuple[Any, ...]:
    """An entry's columns of `input_rows`, from time_us to avro. What it lacks is zero or empty."""
    record = entry.input
    own_time = entry.time if record.time is None else record.time
    prices = (record.bid_e9, record.ask_e9, record.last_e9 or 0) if isinstance(record, Quote) else (0, 0, 0)
    symbol, input_id, operator = (getattr(record, name, None) or "" for name in ("symbol", "id", "operator"))
    account = getattr(record, "account", None) or 0
    return entry.time, own_time, symbol, *prices, record.TYPE, account, input_id, operator, entry_message(entry)


def plain_values(quote: PlainQuote) -> tuple[Any, ...]:
    return *quote, 0, Quote.TYPE, 0, "", "", b""


def quotes_by_content(taken: Taken) -> Iterator[tuple[PlainQuote, int]]:
    """Each plain quote with its position."""
    quotes = zip(*_columns(taken.batch), strict=True)
    return zip(quotes, chain.from_iterable(_quote_positions(taken)), strict=True)


def as_columns(names: Iterable[str], rows: Sequence[Sequence[Any]]) -> Columns:
    return dict(zip(names, zip(*rows, strict=True), strict=True))


def cut_into_stretches(pieces: Iterable[Taken]) -> list[Taken]:
    """The same inputs, shard by shard: joined where they follow one another, and cut every STRETCH_INPUTS."""
    joined: list[tuple[Taken, list[bytes]]] = []
    follows = None
    for taken in sorted(pieces, key=lambda each: each.shard):
        start, length = 0, len(taken.batch)
        while start < length:
            position = taken.first_position + start
            end = min(length, start + STRETCH_INPUTS - (position - 1) % STRETCH_INPUTS)
            if follows != (taken.shard, position) or (position - 1) % STRETCH_INPUTS == 0:
                joined.append((Taken(taken.shard, position, b"", Batch(), b""), []))
            stretch, hashes = joined[-1]
            _extend(stretch.batch, taken.batch if end - start == length else taken.batch.cut(start, end))
            hashes.append(taken.hashes[start * HASH_BYTES : end * HASH_BYTES])
            start, follows = end, (taken.shard, taken.first_position + end)
    for stretch, hashes in joined:
        stretch.hashes = b"".join(hashes)
    return [stretch for stretch, _ in joined]


def _marks(hashes: bytes) -> bytes:
    return memoryview(hashes).cast("H")[:: HASH_BYTES // MARK_BYTES].tobytes()


def _extend(batch: Batch, more: Batch) -> None:
    before = len(batch)
    batch.slots += [before + slot for slot in more.slots]
    batch.entries += more.entries
    for column, values in zip(_columns(batch), _columns(more), strict=True):
        column += values


def _columns(batch: Batch) -> tuple[list[Any], list[Any], list[Any], list[Any], list[Any]]:
    return batch.times, batch.own_times, batch.symbols, batch.bids_e9, batch.asks_e9


def _quote_positions(taken: Taken) -> list[range]:
    runs = zip(count(taken.first_position), taken.batch.runs())
    return [range(shift + start, shift + end) for shift, (start, end, _) in runs]


def _shared_runs(
    taken: Taken, shared: Mapping[PlainQuote, int], whole: list[tuple[int, tuple[Any, ...]]]
) -> list[tuple[int, int, int]]:
    """Position, source and length of each run. A quote that is not shared is added to `whole`."""
    runs: list[list[int]] = []
    run: list[int] = []
    next_position = next_source = 0
    for quote, position in quotes_by_content(taken):
        if (source := shared.get(quote)) is None:
            whole.append((position, plain_values(quote)))
            continue
        if source == next_source and position == next_position:
            run[2] += 1
        else:
            runs.append(run := [position, source, 1])
        next_position, next_source = position + 1, source + 1
    return [(position, source, length) for position, source, length in runs]
