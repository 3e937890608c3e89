"""Tells the forms of tick file apart, from each other and from JSON Lines of inputs."""

from streams.files.sources import JSON_SUFFIXES, Source
from streams.files.text import BLOCK_CHARS, numbered
from streams.files.ticks.bi5 import bi5_ticks
from streams.files.ticks.delimited import text_table
from streams.files.ticks.json_ticks import holds_ticks, json_table
from streams.files.ticks.layout import NotTicks, Ticks
from streams.files.ticks.options import TickOptions
from streams.files.ticks.reader import table_ticks


def ticks_in(source: Source, options: TickOptions) -> Ticks | None:
    """None for inputs as JSON Lines."""
    suffix = source.path.suffix.lower()
    if suffix == ".bi5":
        return bi5_ticks(source, options)
    with source.open() as stream:
        is_parquet = stream.read(4) == b"PAR1"
    if is_parquet or suffix == ".parquet":
        from streams.files.ticks.parquet import parquet_table  # Arrow takes longer to load than a small run takes.

        return table_ticks(parquet_table(source, options), source, options)
    if suffix not in JSON_SUFFIXES and not _starts_like_json(source):
        return table_ticks(text_table(source, options), source, options)
    if holds_ticks(source, options):
        table = json_table(source, options)
        empty = Ticks(iter(()), "JSON without a tick", frozenset(options.hints.given()), None)
        return table_ticks(table, source, options) if table else empty
    if source.may_be_note and suffix != ".txt":
        raise NotTicks("holds no ticks")
    return None


def _starts_like_json(source: Source) -> bool:
    """A title in brackets does not."""
    with source.text() as text:
        while block := text.read(BLOCK_CHARS // 16) + text.readline(BLOCK_CHARS):
            for _, line in numbered(1, block.replace("\ufeff", "")):
                return line[0] == "{" or (line[0] == "[" and line[1:].lstrip()[:1] in '[]{"0123456789')
    return True
