"""The INPUT arguments of `run` and `send`, and the flags that say how to read them."""

import argparse
import os
import sys
from collections.abc import Callable
from datetime import UTC
from functools import partial
from typing import Any, TypeVar

from dealstream.options import add_setting
from dealstream.progress import Progress
from schemas.errors import BadInput
from schemas.inputs import Configure
from schemas.numbers import DECIMALS
from schemas.times import parse_zone
from streams.files.json_lines import LiveCheck
from streams.files.playlist import Playlist
from streams.files.ticks.options import FLAGS, TickHints, parse_tick_zone

T = TypeVar("T")


def _choice(meanings: dict[str, T], word: str) -> T:
    if word.lower() not in meanings:
        raise BadInput(f"is {' or '.join(meanings)}, not {word!r}")
    return meanings[word.lower()]


def _digits(text: str) -> int:
    if text not in map(str, range(DECIMALS + 1)):
        raise BadInput(f"is from 0 to {DECIMALS}")
    return int(text)


# By the field of TickHints: the value's name, what it is, and how it is read.
_HINTS: dict[str, tuple[str, str, Callable[[str], Any]]] = {
    "zone": ("ZONE", "the clock of tick files, such as America/New_York+7", parse_tick_zone),
    "day_first": ("ORDER", "how to read 01/02/2024: dmy or mdy", partial(_choice, {"dmy": True, "mdy": False})),
    "columns": ("NAMES", "the columns in order, such as time,ask,bid", lambda text: tuple(text.split(","))),
    "decimal_mark": ("MARK", "the decimal mark: point or comma", partial(_choice, {"point": ".", "comma": ","})),
    "digits": ("N", "the decimals of prices that are whole numbers, as in .bi5 files", _digits),
}


class _Repeatable(argparse.Action):
    """Gathers a list. A value from the environment stays text, and the first flag replaces it."""

    def __call__(self, parser: argparse.ArgumentParser, args: argparse.Namespace, value: Any, _: Any = None) -> None:
        earlier = getattr(args, self.dest)
        setattr(args, self.dest, [*earlier, value] if isinstance(earlier, list) else [value])


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="JSON Lines or ticks: a file, a .zip or .gz, a folder, - for standard input, or SYMBOL=PATH",
    )
    for name, (value, help, _) in _HINTS.items():
        add_setting(parser, FLAGS[name], help, metavar=f"[PATH=]{value}", action=_Repeatable, dest=f"tick_{name}")


def playlist(args: argparse.Namespace, configure: Configure | None, live: LiveCheck | None = None) -> Playlist:
    """The files, checked whole. Without settings, server time is UTC. With `live`, a JSON line needs no time."""
    by_path = _hints(args)
    files = Playlist(
        args.inputs,
        parse_zone(configure.timezone) if configure else UTC,
        symbols=configure.symbols if configure else (),
        live=live,
        hints=by_path.pop("", None),
        hints_by_path=by_path,
    )
    with Progress("reading") as progress:
        files.check(lambda share, count: progress.update(share, f"{count:,} inputs"))
    files.readings.check_used({name for name in _HINTS if isinstance(getattr(args, f"tick_{name}"), list)})
    for line in files.readings.lines():
        print(line, file=sys.stderr)
    return files


def _hints(args: argparse.Namespace) -> dict[str, TickHints]:
    """By the path that they were given for, which is empty for all files."""
    values: dict[str, dict[str, Any]] = {}
    for name, (_, _, read) in _HINTS.items():
        given = getattr(args, f"tick_{name}") or []
        for text in filter(None, given if isinstance(given, list) else [given]):
            path, _, value = text.rpartition("=")
            try:
                values.setdefault(os.path.expanduser(path), {})[name] = read(value)
            except BadInput as error:
                raise BadInput(f"{FLAGS[name]} {error}") from None
    return {path: TickHints(**hints) for path, hints in values.items()}
