"""One job of the memory benchmark, in a new process: a pickled checkpoint's path, or nothing for the long run."""

import pickle
import resource
import sys
from dataclasses import replace
from pathlib import Path

from benchmarks.books import Book
from benchmarks.core import count_open, dealer_with, mixed_flow
from benchmarks.market import Market
from processors.dealer import Dealer
from schemas.inputs import Instruction, Targeted
from schemas.journal import Entry
from schemas.times import DAY_US
from streams.files.own_clock import batch_of


def resident_bytes() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def of_book(checkpoint: Path) -> list[int]:
    """As a worker holds it after a takeover: accounts, indexes, remembered ids and the next checkpoint's bytes."""
    parts = pickle.loads(checkpoint.read_bytes())
    before = resident_bytes()
    dealer = Dealer.restore(parts)[0]
    return [resident_bytes() - before, *count_open(dealer.shard)]


def over_a_month(market: Market) -> list[int]:
    """Each day has 20,000 quotes, 12,000 instructions under new ids, a rollover and a checkpoint."""
    book = Book(2_000, 3, 2, nearest=500, furthest=900)
    dealer, sizes = dealer_with(book, market), []
    for day in range(30):
        for frame in market.frames(18_000) + mixed_flow(book, market, 2_000):
            dealer.take(batch_of(_renamed(entry, day) for entry in frame))
        dealer.checkpoint({})
        market.time += DAY_US
        sizes.append(resident_bytes())
    return [sizes[2], sizes[-1]]


def _renamed(entry: Entry, day: int) -> Entry:
    record = entry.input
    if isinstance(record, Targeted):
        record = replace(record, ref=f"{day}{record.ref}")
    return Entry(entry.time, replace(record, id=f"{day}{record.id}")) if isinstance(record, Instruction) else entry


if __name__ == "__main__":
    print(*of_book(Path(sys.argv[1])) if sys.argv[1:] else over_a_month(Market(None)))
