"""The inputs of a run: checked whole, then merged in play order."""

from collections.abc import Callable, Collection, Iterator
from datetime import tzinfo
from functools import partial

from schemas.journal import Batch
from streams.files.bi5 import read_bi5
from streams.files.json_lines import LiveCheck, read_json_lines
from streams.files.rows import Rows
from streams.files.sources import JSON_SUFFIXES, Source, files_of, reading, sources
from streams.files.spool import Spool
from streams.files.text import blocks, numbered
from streams.files.tick_options import TickHints, TickOptions
from streams.files.ticks import read_ticks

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
    ) -> None:
        self._arguments = arguments
        self._options = TickOptions(zone, tick_zone, symbols, hints or TickHints())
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
            spool = Spool()
            files = [file for argument in self._arguments for file in files_of(argument)]
            for done, (path, symbol) in enumerate(files):
                for source in sources(path, symbol):
                    with reading(source.label):
                        spool.add(self._read(source), partial(on_read, done / len(files)) if on_read else None)
            self._spool = spool
        return self._spool

    def _read(self, source: Source) -> Iterator[Rows]:
        if source.path.suffix.lower() == ".bi5":
            yield from read_bi5(source, self._options)
        elif _is_json(source):
            with source.text() as text:
                yield from read_json_lines(text, self._options.server_zone, self._live)
        else:
            yield from read_ticks(source, self._options)


def _is_json(source: Source) -> bool:
    if source.path.suffix.lower() in JSON_SUFFIXES:
        return True
    with source.text() as text:
        lines = (line for first_line, block in blocks(text) for _, line in numbered(first_line, block))
        return next(lines, "{").startswith("{")
