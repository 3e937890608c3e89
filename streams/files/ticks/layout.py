"""What every form of tick file is brought to: a table of text cells, and what its columns mean."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from datetime import tzinfo

from schemas.errors import BadInput
from streams.files.rows import Rows

HEAD_ROWS = 500
BLOCK_ROWS = 4096
SIDES = ("bid", "ask")

Head = list[list[str]]  # A file's first rows, by which it is judged.
Cells = dict[str, list[str]]  # Columns, by role.
Block = tuple[Sequence[int], Cells]  # With each row's line.


class NotTicks(BadInput):
    """Nothing in the file resembles market data. Beside other files, it is a vendor's note."""


class Bars(BadInput):
    def __init__(self) -> None:
        super().__init__(
            "holds bars (open, high, low, close), which have no bid and ask to deal on; export ticks instead, "
            "or name a bid and an ask with --tick-columns"
        )


@dataclass(frozen=True, slots=True)
class Layout:
    name: str  # The vendor's, or the format's.
    columns: dict[str, int]  # By role: a time, a bid or an ask or both, and perhaps a date, a symbol and a last.
    header: tuple[str, ...] = ()
    zone: tzinfo | None = None  # The vendor's.
    unix_is_local: bool = False  # Whether Unix times count the server's clock, and not UTC.
    empty_repeats: bool = False  # Whether an empty bid or ask means that it has not changed.

    def cells(self, head: Head, *roles: str) -> list[str]:
        places = [self.columns[role] for role in roles if role in self.columns]
        return [row[at] for row in head for at in places if at < len(row) and row[at]]

    def label(self, role: str) -> str:
        at = self.columns[role]
        return repr(self.header[at][:40]) if at < len(self.header) else f"column {at + 1}"


@dataclass(frozen=True, slots=True)
class Table:
    layout: Layout
    head: Head
    blocks: Callable[[], Iterator[Block]]  # Each call starts from the top.
    delimiter: str | None = None  # Only text has one.
    titles: Sequence[str] = ()  # The lines above the header, or above the rows.


@dataclass(frozen=True, slots=True)
class Ticks:
    """A file, ready to be read."""

    rows: Iterator[Rows]
    reading: str  # How it is read, in words. Files of one layout have the same.
    hints_used: frozenset[str]
    symbol: str | None  # Unless each row has its own.
    side: str | None = None  # Set if it holds only bids, or only asks.
