"""The inputs of a run: checked whole, then merged in play order."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo
from functools import partial

from schemas.errors import BadInput
from schemas.journal import Batch
from streams.files.json_lines import LiveCheck, read_json_lines
from streams.files.sources import Source, files_of, reading, sources
from streams.files.spool import Spool
from streams.files.ticks.formats import ticks_in
from streams.files.ticks.layout import NotTicks
from streams.files.ticks.options import TickHints, TickOptions
from streams.files.ticks.readings import Readings
from streams.files.ticks.sides import Sides

OnRead = Callable[[float, int], None]


class Playlist:
    """Files are parsed once, one at a time, into a temporary file; memory does not grow with their length.

    `zone` is server time. With `live`, a JSON line must pass that check, and its `time` may stay None.
    """

    def __init__(
        self,
        arguments: list[str],
        zone: tzinfo,
        tick_zone: tzinfo | None = None,
        symbols: Collection[str] = (),
        *,
        live: LiveCheck | None = None,
        hints: TickHints | None = None,
        hints_by_path: Mapping[str, TickHints] | None = None,
    ) -> None:
        hints = hints or TickHints()
        self.readings = Readings(replace(hints, zone=tick_zone or hints.zone), hints_by_path or {})
        self._arguments, self._zone, self._symbols = arguments, zone, symbols
        self._live = live
        self._spool: Spool | None = None
        self._played = 0

    @property
    def progress(self) -> float:
        """The share of the inputs that `batches` has given, from 0 to 1."""
        if self._spool is None:
            return 0.0
        return self._played / self._spool.inputs if self._spool.inputs else 1.0

    def check(self, on_read: OnRead | None = None) -> int:
        """Reads every file to its end and counts the inputs, or raises BadInput with the file, line and cause.

        `on_read` is given the share of the files that is done and the count so far, every few thousand inputs.
        """
        return self._spooled(on_read).inputs

    def batches(self) -> Iterator[Batch]:
        """Every input by its own time, keeping each file's order; at equal times the earlier argument goes first."""
        self._played = 0
        for batch in self._spooled(None).merged():
            self._played += len(batch)
            yield batch

    def _spooled(self, on_read: OnRead | None) -> Spool:
        if self._spool is None:
            spool, unread = Spool(), set(self._arguments)
            sides: dict[str | None, Sides] = {}
            files = [file for argument in self._arguments for file in files_of(argument, self.readings.left_out)]
            for done, file in enumerate(files):
                for source in sources(file):
                    with reading(source.label):
                        if self._add(source, spool, sides, partial(on_read, done / len(files)) if on_read else None):
                            unread.discard(file.argument)
            if unread:
                raise BadInput(f"{min(unread)}: holds no input files, only notes")
            for halves in sides.values():
                spool.add(halves.joined(), rank=halves.rank)
            self._spool = spool
        return self._spool

    def _add(
        self, source: Source, spool: Spool, sides: dict[str | None, Sides], on_added: Callable[[int], None] | None
    ) -> bool:
        """False for a vendor's note beside the data."""
        options = TickOptions(self._zone, self._symbols, self.readings.hints_for(source))
        try:
            ticks = ticks_in(source, options)
        except NotTicks:
            if not source.may_be_note:
                raise
            self.readings.pass_over(source)
            return False
        if ticks is None:
            before = spool.inputs
            with source.text() as text:
                spool.add(read_json_lines(text, self._zone, self._live), on_added)
            if spool.inputs == before:
                self.readings.empty.append(source.label)
            return True
        self.readings.add(source, ticks)
        if ticks.side is None:
            spool.add(ticks.rows, on_added)
        else:
            if ticks.symbol not in sides:
                sides[ticks.symbol] = Sides(spool.next_rank())
            sides[ticks.symbol].add(source, ticks)
        return True
