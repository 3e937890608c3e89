"""Joins files that hold only bids with files that hold only asks."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby, zip_longest
from operator import itemgetter

from schemas.errors import BadInput
from schemas.times import HOUR_US
from streams.files.rows import Rows
from streams.files.sources import Source
from streams.files.spool import Spool
from streams.files.ticks.layout import BLOCK_ROWS, Ticks
from streams.files.ticks.names import SIDE_WORD

ABSENT = -(2**63)  # In the column of the side that a file lacks.

# After so long without either side, the market has been closed or a file is missing, and the old prices are stale.
_SILENCE_US = HOUR_US


@dataclass(slots=True)
class _Half:
    label: str
    side: str
    name: str  # Its path without the word that names the side: the same as its twin's.
    times: list[int] = field(default_factory=list)  # The least and the greatest of each block.

    def is_twin(self, other: "_Half") -> bool:
        both = self.times and other.times
        overlap = both and min(self.times) <= max(other.times) and min(other.times) <= max(self.times)
        return self.side != other.side and bool(self.name == other.name or overlap)


class Sides:
    """The one-sided files of a symbol. Each change of either side is a quote, with the other side's latest price."""

    def __init__(self, rank: int) -> None:
        self.rank = rank
        self._spool = Spool()
        self._halves: list[_Half] = []

    def add(self, source: Source, ticks: Ticks) -> None:
        self._halves.append(half := _Half(source.label, ticks.side or "", SIDE_WORD.sub("", str(source.path))))
        self._spool.add(_noting_times(ticks.rows, half.times))

    def joined(self) -> Iterator[Rows]:
        self._check_twins()
        quotes = crossed = 0
        for rows in self._blocks():
            quotes += len(rows)
            crossed += sum(not bid <= ask <= 2 * bid for bid, ask in zip(rows.bids_e9, rows.asks_e9, strict=True))
            yield rows
        if 2 * crossed > quotes:
            raise BadInput(
                f"{self._halves[0].label}: most of its prices and its twin's do not make a bid and an ask; "
                "give each file --tick-columns such as PATH=time,bid"
            )

    def _check_twins(self) -> None:
        names = {(half.name, half.side) for half in self._halves}
        for half in self._halves:
            other = "ask" if half.side == "bid" else "bid"
            if half.times and (half.name, other) not in names and not any(map(half.is_twin, self._halves)):
                raise BadInput(
                    f"{half.label}: holds only {half.side}s; give the file with the {other}s of that time too, "
                    f"or name both columns with --tick-columns"
                )

    def _blocks(self) -> Iterator[Rows]:
        rows = Rows()
        latest: dict[str, tuple[int, int, int]] = {}
        quoted: set[str] = set()
        for time, symbol, new_bid, new_ask in self._changes():
            before, bid, ask = latest.get(symbol, (time, ABSENT, ABSENT))
            if time - before > _SILENCE_US:
                bid = ask = ABSENT
            bid, ask = bid if new_bid == ABSENT else new_bid, ask if new_ask == ABSENT else new_ask
            latest[symbol] = time, bid, ask
            if bid != ABSENT != ask:
                quoted.add(symbol)
                rows.add_quote(time, symbol, bid, ask)
            if len(rows) == BLOCK_ROWS:
                yield rows
                rows = Rows()
        if lone := latest.keys() - quoted:
            raise BadInput(f"{self._halves[0].label}: no bid of {min(lone)} is within an hour of an ask")
        yield rows

    def _changes(self) -> Iterator[tuple[int, str, int, int]]:
        """Bids and asks of one moment changed together: apart, they would make a quote that never was."""
        batches = self._spool.merged()
        ticks = (tick for b in batches for tick in zip(b.times, b.symbols, b.bids_e9, b.asks_e9, strict=True))
        for time, moment in groupby(ticks, itemgetter(0)):
            prices: dict[str, tuple[list[int], list[int]]] = {}
            for _, symbol, bid, ask in moment:
                prices.setdefault(symbol, ([], []))[bid == ABSENT].append(max(bid, ask))
            for symbol, (bids, asks) in prices.items():
                for bid, ask in zip_longest(bids, asks, fillvalue=ABSENT):
                    yield time, symbol, bid, ask


def _noting_times(blocks: Iterable[Rows], times: list[int]) -> Iterator[Rows]:
    for rows in filter(None, blocks):
        times += min(rows.times), max(rows.times)
        yield rows
