"""Puts some of a shard's journal together again from its three tables."""

from collections.abc import Callable, Iterable
from typing import Any

from infra.store.stretches import INPUT_TYPES, PLAIN_COLUMNS, STRETCH_INPUTS, STRETCH_TYPES, PlainQuote, Stretch
from schemas.chains import entry_hash, quote_hash
from schemas.codec import decode_as, fast_decode
from schemas.errors import CheckFailed
from schemas.journal import Batch, Entry

Row = tuple[Any, ...]
Fetch = Callable[[str], list[Row]]

AVRO, HASH = (list(INPUT_TYPES).index(name) for name in ("avro", "hash"))


def wrong_row(shard: int, table: str, key: str, number: int, problem: str) -> CheckFailed:
    """For example: shard 0, log seq 12 (log_rows): it is missing."""
    what = table.removesuffix("_rows") if table not in ("input_rows", "journal_stretches") else "journal"
    return CheckFailed(f"shard {shard}, {what} {key} {number} ({table}): {problem}")


def stretches_over(shard: int, first: int, last: int) -> str:
    """The end of a query for the stretches that hold any of these positions."""
    ends = f"last_position >= {first} AND last_position < {last + STRETCH_INPUTS}"
    return f"FROM journal_stretches WHERE shard = {shard} AND {ends} AND first_position <= {last}"


def first_uncovered(spans: Iterable[Row], first: int, last: int) -> int | None:
    """The first number that none of the spans, each a first and a last number, holds."""
    for start, end, *_ in sorted(spans):
        if start <= first:
            first = max(first, end + 1)
    return first if first <= last else None


def shared_quotes(fetch: Fetch, from_us: int, to_us: int, first: int, last: int) -> list[tuple[int, PlainQuote]]:
    """Shard 0's quotes between two times and two positions, with any repeats."""
    where = f"time_us >= {from_us} AND time_us <= {to_us} AND position >= {first} AND position <= {last}"
    rows = fetch(f"SELECT position, {', '.join(PLAIN_COLUMNS)} FROM quote_rows WHERE {where}")
    names = {symbol: symbol.decode(errors="replace") for symbol in {row[3] for row in rows}}
    return [(position, (time, own, names[symbol], bid, ask)) for position, time, own, symbol, bid, ask in rows]


class JournalPage:
    """The inputs from `first` to `last`. Raises CheckFailed if one is missing, or is stored in two ways that differ."""

    def __init__(self, fetch: Fetch, shard: int, first: int, last: int) -> None:
        self.shard, self.first, self.last = shard, first, last
        rows = fetch(f"SELECT {', '.join(STRETCH_TYPES)} {stretches_over(shard, first, last)}")
        self.stretches = [Stretch(*row) for row in rows]
        if (missing := first_uncovered(self.stretches, first, last)) is not None:
            raise self.wrong("journal_stretches", missing, "it is missing")
        where = f"shard = {shard} AND position >= {first} AND position <= {last}"
        self.whole = fetch(f"SELECT {', '.join(INPUT_TYPES)} FROM input_rows WHERE {where} ORDER BY position")
        self.inputs: list[Any] = [None] * (last - first + 1)  # a PlainQuote, or an entry's message
        for row in self.whole:
            plain = (row[1], row[2], row[3].decode(errors="replace"), row[4], row[5])
            self._place("input_rows", row[0], [row[AVRO] or plain])
        self._follow_runs(fetch)
        if None in self.inputs:
            raise self.wrong("input_rows", first + self.inputs.index(None), "it is missing")

    def batch(self) -> Batch:
        slots = sorted({row[0] - self.first for row in self.whole if row[AVRO]})
        quotes = [each for each in self.inputs if type(each) is tuple] if slots else self.inputs
        columns = [list(column) for column in zip(*quotes, strict=True)] or [[] for _ in PLAIN_COLUMNS]
        times, own_times, symbols, bids_e9, asks_e9 = columns
        entries = [decode_as(Entry, self.inputs[slot], fast_decode) for slot in slots]
        return Batch(times, own_times, symbols, bids_e9, asks_e9, entries, slots)

    def hashes(self, head: bytes) -> list[bytes]:
        """What the inputs give, from the chain's head before them."""
        return [
            head := quote_hash(head, *each) if type(each) is tuple else entry_hash(head, each) for each in self.inputs
        ]

    def check_ends(self, hashes: list[bytes]) -> None:
        for each in sorted(self.stretches, key=lambda stretch: stretch.last_position):
            if each.last_position <= self.last and hashes[each.last_position - self.first] != each.hash:
                problem = f"the inputs from position {each.first_position} to here do not give the hash kept for them"
                raise self.wrong("journal_stretches", each.last_position, problem)

    def wrong(self, table: str, position: int, problem: str) -> CheckFailed:
        return wrong_row(self.shard, table, "position", position, problem)

    def _follow_runs(self, fetch: Fetch) -> None:
        runs = []
        for each in self.stretches:
            for position, source, length in zip(each.run_positions, each.run_sources, each.run_lengths, strict=False):
                start, end = max(position, self.first), min(position + length, self.last + 1)
                if start < end:
                    runs.append((start, range(source + start - position, source + end - position)))
        if not runs:
            return
        from_us, to_us = min(each.from_us for each in self.stretches), max(each.to_us for each in self.stretches)
        rows = shared_quotes(fetch, from_us, to_us, min(run[0] for _, run in runs), max(run[-1] for _, run in runs))
        quotes = dict(rows)
        if len(quotes) < len(rows) and (twice := [source for source, quote in rows if quotes[source] != quote]):
            raise wrong_row(0, "quote_rows", "position", min(twice), "it is stored twice, with different content")
        for position, run in sorted(runs, key=lambda each: each[0]):
            if None in (found := list(map(quotes.get, run))):
                raise wrong_row(
                    0, "quote_rows", "position", run[found.index(None)], "it is missing, or has another time"
                )
            self._place("journal_stretches", position, found)

    def _place(self, table: str, position: int, found: list[Any]) -> None:
        slots = slice(position - self.first, position - self.first + len(found))
        if any(placed := self.inputs[slots]):
            for at, (before, now) in enumerate(zip(placed, found, strict=True), position):
                if before not in (None, now):
                    raise self.wrong(table, at, "it is stored twice, with different content")
        self.inputs[slots] = found
