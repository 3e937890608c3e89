"""Plays tick and scenario files on their own clock, merged by time, and exits.

Without --data or --clickhouse nothing is stored. A refused instruction is a result, not an error.
"""

import argparse
import json
import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import TextIO

from dealstream import inputs, options
from dealstream.progress import Progress
from processors.terms.settings import Settings
from processors.terms.warnings import warnings_of
from schemas.errors import BadInput
from schemas.flat import json_values
from schemas.inputs import Configure
from schemas.journal import Batch
from schemas.log import LogRecord
from streams.embedded import runner as embedded
from streams.files.config import read_config
from streams.files.playlist import Playlist

EXAMPLES = """  dealstream run --config broker.toml scenario.jsonl --log -
  dealstream run --config broker.toml EURUSD=ticks.csv orders.jsonl --data store
  dealstream run --config broker.toml next-day.jsonl --data store --append
  dealstream run --config broker.toml ticks.zip --kafka local --shards 2 --clickhouse clickhouse://localhost/test"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    inputs.add_inputs(parser)
    options.add_setting(parser, "--log", "write the log as JSON Lines; - is standard output", metavar="FILE")
    options.add_store(parser)
    parser.add_argument("--append", action="store_true", help="continue the run that the store holds")
    options.add_shards(parser)
    options.add_kafka(parser)


def execute(args: argparse.Namespace) -> int:
    configure = read_config(args.config)
    for warning in warnings_of(Settings().configured(configure)):
        print(f"warning: {warning}", file=sys.stderr)
    playlist = inputs.playlist(args, configure)
    data, clickhouse = options.store_location(args)
    if args.append and not (data or clickhouse or args.kafka):
        raise BadInput("--append continues a stored run: say which, with --data DIR or --clickhouse URL")
    with ExitStack() as stack:
        run = _Run(playlist, stack.enter_context(Progress("playing")), _log_file(args, stack))
        (_through_kafka if args.kafka else _embedded)(args, configure, run, data, clickhouse)
        run.start_log()
    print(run.summary(), file=sys.stderr)
    return 0


class _Run:
    """Counts what goes in and what comes out, and writes the log."""

    def __init__(self, playlist: Playlist, progress: Progress, log: TextIO | None) -> None:
        self._playlist = playlist
        self._progress = progress
        self._log = log
        self._stale = log is not None and log is not sys.stdout and Path(log.name).is_file()
        self._inputs = 0
        self._logged: Counter[str] = Counter()

    def batches(self) -> Iterator[Batch]:
        for batch in self._playlist.batches():
            self._inputs += len(batch)
            self._progress.update(self._playlist.progress, f"{self._inputs:,} inputs")
            yield batch

    def start_log(self) -> None:
        """Empties an earlier log file, but not before this run is under way: a refused run must leave it alone."""
        if self._log and self._stale:
            self._log.truncate(0)
            self._stale = False

    def on_log(self, records: list[LogRecord]) -> None:
        self._logged.update(record.TYPE for record in records)
        if self._log:
            try:
                self.start_log()
                self._log.writelines(json.dumps(json_values(record)) + "\n" for record in records)
                self._log.flush()
            except BrokenPipeError:
                raise
            except OSError as error:
                raise BadInput(f"cannot write the log to {self._log.name}: {error.strerror}") from None

    def summary(self) -> str:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in self._logged.most_common())
        return f"played {self._inputs:,} inputs; logged {self._logged.total():,} records{': ' if kinds else ''}{kinds}"


def _log_file(args: argparse.Namespace, stack: ExitStack) -> TextIO | None:
    if args.log in (None, "-"):
        return sys.stdout if args.log else None
    path = Path(args.log)
    sources = [args.config, *(Path(name) for each in args.inputs for name in (each, each.partition("=")[2]))]
    if path.is_file() and any(source.is_file() and source.samefile(path) for source in sources):
        raise BadInput(f"--log would overwrite the input {path}")
    try:
        return stack.enter_context(path.open("a", encoding="utf-8"))
    except OSError as error:
        raise BadInput(f"cannot write the log to {path}: {error.strerror}") from None


def _embedded(args: argparse.Namespace, configure: Configure, run: _Run, data: Path | None, url: str | None) -> None:
    if not (data or url):
        embedded.play(configure, run.batches(), None, args.shards, run.on_log)
        return
    from infra.store.store import open_store

    with open_store(data, url, create=True) as store:
        if notice := store.age_notice():
            print(notice, file=sys.stderr)
        embedded.play(configure, run.batches(), store, args.shards, run.on_log, args.append)


def _through_kafka(
    args: argparse.Namespace, configure: Configure, run: _Run, data: Path | None, url: str | None
) -> None:
    from streams.control.playback import play
    from streams.kafka.cluster import connect

    with connect(args.kafka, args.prefix) as cluster:
        play(cluster, configure, run.batches(), args.shards, data, url, run.on_log, args.append)
