"""Takes from each frame only the part that continues what a shard already has. Pure."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise

from schemas.errors import CheckFailed
from schemas.frames import Frame
from schemas.journal import Batch

_JOURNAL = "journal"
_SOURCE = "source "


class Cursor:
    """Where a shard stands: its next offset in the journal, and its next in each source."""

    def __init__(self, saved: Mapping[str, int]) -> None:
        self.offset = saved.get(_JOURNAL, 0)
        self._sources = {
            int(name.removeprefix(_SOURCE)): offset for name, offset in saved.items() if name.startswith(_SOURCE)
        }

    def saved(self) -> dict[str, int]:
        """As a checkpoint holds it."""
        return {_JOURNAL: self.offset} | {f"{_SOURCE}{source}": end for source, end in sorted(self._sources.items())}

    def copy(self) -> "Cursor":
        copied = Cursor({_JOURNAL: self.offset})
        copied._sources = dict(self._sources)
        return copied

    def take(self, frame: Frame, time: int) -> Batch:
        """The frame's new inputs, none stamped before `time`. Raises CheckFailed if inputs before them are missing."""
        if not _is_even(frame):
            raise CheckFailed(f"the frame at offset {self.offset} of the journal is damaged: its columns do not agree")
        known = self._sources
        for span in frame.spans:
            if span.start > (expected := known.get(span.source, 0)):
                raise CheckFailed(
                    f"the journal has a gap before its offset {self.offset}: "
                    f"offsets {expected} to {span.start - 1} of source {span.source} never came"
                )
        resent = any(span.start < known.get(span.source, 0) for span in frame.spans)
        batch = self._new_part(frame) if resent else frame.batch
        for span in frame.spans:
            known[span.source] = max(span.end, known.get(span.source, 0))
        return _not_before(batch, time)

    def _new_part(self, frame: Frame) -> Batch:
        rows = zip(frame.rows.sources, frame.rows.offsets, strict=True)
        entries = zip(frame.entries.sources, frame.entries.offsets, strict=True)
        slots = set(frame.batch.slots)
        new = Batch()
        for slot, entry in enumerate(frame.batch):
            source, offset = next(entries if slot in slots else rows)
            if offset >= self._sources.get(source, 0):
                new.add(entry)
        return new


def _is_even(frame: Frame) -> bool:
    batch, rows, entries = frame.batch, frame.rows, frame.entries
    of_quotes = (batch.times, batch.own_times, batch.symbols, batch.bids_e9, batch.asks_e9, rows.sources, rows.offsets)
    of_entries = (batch.entries, batch.slots, entries.sources, entries.offsets)
    in_order = all(earlier < later for earlier, later in pairwise([-1, *batch.slots, len(batch)]))
    return in_order and len({len(each) for each in of_quotes}) == len({len(each) for each in of_entries}) == 1


def _not_before(batch: Batch, time: int) -> Batch:
    """Two sequencers may merge the same inputs a little differently, and server time must still never go back."""
    firsts = batch.times[:1] + [entry.time for entry in batch.entries[:1]]
    if min(firsts, default=time) >= time:
        return batch
    return replace(
        batch,
        times=[max(each, time) for each in batch.times],
        entries=[replace(entry, time=max(entry.time, time)) for entry in batch.entries],
    )
