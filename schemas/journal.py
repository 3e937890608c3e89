"""Inputs in the order that the sequencer fixed, and that order as one shard took it."""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass, field

from schemas.claim_inputs import Decide, ImportQuotes, OpenClaim, Remedy, Strike
from schemas.desk_inputs import Answer, ImportPosition, Maintenance, Notice, Take, WithdrawChange
from schemas.fields import Hash, Time
from schemas.inputs import (
    Adjust,
    Cancel,
    Clock,
    Close,
    CloseAllBy,
    CloseBy,
    Configure,
    Credit,
    DealerCancel,
    DealerClose,
    Deposit,
    Epoch,
    Modify,
    Open,
    OpenAccount,
    Place,
    Quote,
    Recall,
    Report,
    Reprice,
    SetAccount,
    SetGroup,
    SetSymbol,
    Withdraw,
)

# A new member goes last: its index is part of the journal's bytes.
AnyInput = (
    Quote
    | Open
    | Place
    | Modify
    | Cancel
    | Close
    | CloseBy
    | CloseAllBy
    | OpenAccount
    | Deposit
    | Withdraw
    | Credit
    | Adjust
    | SetAccount
    | Report
    | SetSymbol
    | SetGroup
    | Configure
    | Epoch
    | Clock
    | OpenClaim
    | Decide
    | Remedy
    | DealerClose
    | DealerCancel
    | Reprice
    | Strike
    | ImportQuotes
    | Recall
    | ImportPosition
    | Take
    | Answer
    | Notice
    | Maintenance
    | WithdrawChange
)


@dataclass(slots=True)
class Deployment:
    """What ties a journal, its checkpoints and its store together."""

    id: str  # Unique to one history.
    shards: int  # How many shards deal it; fixed for good.

    def shard_of(self, account: int) -> int:
        return account % self.shards


@dataclass(slots=True)
class Entry:
    """One input with the sequencer's stamps."""

    time: Time  # Server time; it never goes back.
    input: AnyInput  # The input.
    taken: Time | None = None  # Live, when the sequencer took an instruction from the queue; else its server time.


@dataclass(slots=True)
class Batch:
    """Inputs in order. Quotes with only a bid and an ask are columns, and everything else is an entry."""

    times: list[Time] = field(default_factory=list)  # Each column quote's server time.
    own_times: list[Time] = field(default_factory=list)  # Its own time, as the feed gave it.
    symbols: list[str] = field(default_factory=list)  # Its symbol.
    bids_e9: list[int] = field(default_factory=list)  # Its bid, in billionths.
    asks_e9: list[int] = field(default_factory=list)  # Its ask, in billionths.
    entries: list[Entry] = field(default_factory=list)  # The other inputs.
    slots: list[int] = field(default_factory=list)  # Each entry's index among all the inputs of the batch.

    def __len__(self) -> int:
        return len(self.times) + len(self.entries)

    def __iter__(self) -> Iterator[Entry]:
        """Every input as an entry. Hot paths use `runs`."""
        for start, end, entry in self.runs():
            for row in range(start, end):
                quote = Quote(
                    time=self.own_times[row],
                    symbol=self.symbols[row],
                    bid_e9=self.bids_e9[row],
                    ask_e9=self.asks_e9[row],
                )
                yield Entry(self.times[row], quote)
            if entry is not None:
                yield entry

    def runs(self) -> Iterator[tuple[int, int, Entry | None]]:
        """Each range of column rows with the entry that follows it; None follows the last."""
        start = 0
        for earlier_entries, (slot, entry) in enumerate(zip(self.slots, self.entries, strict=True)):
            end = slot - earlier_entries
            yield start, end, entry
            start = end
        yield start, len(self.times), None

    def add_quote(self, time: int, own_time: int, symbol: str, bid_e9: int, ask_e9: int) -> None:
        self.times.append(time)
        self.own_times.append(own_time)
        self.symbols.append(symbol)
        self.bids_e9.append(bid_e9)
        self.asks_e9.append(ask_e9)

    def add(self, entry: Entry) -> None:
        """A plain quote always becomes a row, so that an input has one form and one hash."""
        quote = entry.input
        if isinstance(quote, Quote) and quote.last_e9 is None and not quote.bids and not quote.asks:
            own_time = entry.time if quote.time is None else quote.time
            self.add_quote(entry.time, own_time, quote.symbol, quote.bid_e9, quote.ask_e9)
        else:
            self.slots.append(len(self))
            self.entries.append(entry)

    def cut(self, start: int, end: int) -> "Batch":
        """The inputs from index `start` up to `end`."""
        first, last = bisect_left(self.slots, start), bisect_left(self.slots, end)
        rows = slice(start - first, end - last)
        return Batch(
            self.times[rows],
            self.own_times[rows],
            self.symbols[rows],
            self.bids_e9[rows],
            self.asks_e9[rows],
            self.entries[first:last],
            [slot - start for slot in self.slots[first:last]],
        )


@dataclass(slots=True)
class Taken:
    """A stretch of one shard's journal, with its hash chain."""

    shard: int  # The shard.
    first_position: int  # The position of the first input; a shard counts its inputs from 1.
    previous_hash: Hash  # The chain's head before that input.
    batch: Batch  # The inputs.
    hashes: bytes  # The 32-byte hash of each input, one after another.
