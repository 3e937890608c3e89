"""What the sequencer writes to the journal topic."""

from dataclasses import dataclass, field

from schemas.journal import Batch, Deployment


@dataclass(slots=True)
class Origins:
    """Where each of some inputs was read, as columns."""

    sources: list[int] = field(default_factory=list)  # Each input's source.
    offsets: list[int] = field(default_factory=list)  # Its offset there.


@dataclass(slots=True)
class Span:
    """The offsets of one source that a frame accounts for, whichever shard they went to, dead letters included."""

    source: int  # 3 x the partition, plus 0 for quotes, 1 for operations, 2 for instructions; -1 opens a history.
    start: int  # The first offset.
    end: int  # The offset after the last.


@dataclass(slots=True)
class Frame:
    """Inputs for one shard, in the order that the sequencer fixed. The same input may come in several frames."""

    deployment: Deployment  # Whose it is.
    shard: int  # The shard, which is also its partition.
    spans: list[Span]  # What it covers.
    batch: Batch  # The inputs. An epoch is always the last of its frame.
    rows: Origins  # The origins of the batch's column quotes.
    entries: Origins  # The origins of its entries.
