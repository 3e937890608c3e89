"""The INPUT arguments of `run` and `send`, and the flags that say how to read them."""

import argparse
from datetime import UTC
from typing import TypeVar

from dealstream.options import add_setting
from dealstream.progress import Progress
from schemas.errors import BadInput
from schemas.inputs import Configure
from schemas.numbers import MAX_DIGITS
from schemas.times import parse_zone
from streams.files.json_lines import LiveCheck
from streams.files.playlist import Playlist
from streams.files.tick_options import TickHints, parse_tick_zone

T = TypeVar("T")


def add_inputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        nargs="+",
        metavar="INPUT",
        help="JSON Lines or ticks: a file, a .zip or .gz, a folder, - for standard input, or SYMBOL=PATH",
    )
    add_setting(
        parser, "--tick-timezone", "the zone of tick files that do not fix one (default server time)", metavar="ZONE"
    )
    add_setting(parser, "--tick-dates", "how to read 01/02/2024 in tick files: dmy or mdy", metavar="ORDER")
    add_setting(
        parser, "--tick-columns", "the columns of tick files without a header, such as time,ask,bid", metavar="NAMES"
    )
    add_setting(parser, "--tick-decimal", "the decimal mark in tick files: point or comma", metavar="MARK")
    add_setting(parser, "--tick-digits", "the decimals of the prices in .bi5 files", metavar="N", type=int)


def playlist(args: argparse.Namespace, configure: Configure | None, live: LiveCheck | None = None) -> Playlist:
    """The files, checked whole. Without settings, server time is UTC. With `live`, a JSON line needs no time."""
    if not 0 <= (args.tick_digits or 0) <= MAX_DIGITS:
        raise BadInput(f"--tick-digits is from 0 to {MAX_DIGITS}")
    hints = TickHints(
        day_first=_choice("--tick-dates", args.tick_dates, {"dmy": True, "mdy": False}),
        decimal_mark=_choice("--tick-decimal", args.tick_decimal, {"point": ".", "comma": ","}),
        columns=tuple(args.tick_columns.split(",")) if args.tick_columns else None,
        digits=args.tick_digits,
    )
    files = Playlist(
        args.inputs,
        parse_zone(configure.timezone) if configure else UTC,
        parse_tick_zone(args.tick_timezone) if args.tick_timezone else None,
        configure.symbols if configure else (),
        live=live,
        hints=hints,
    )
    with Progress("reading") as progress:
        files.check(lambda share, count: progress.update(share, f"{count:,} inputs"))
    return files


def _choice(flag: str, word: str | None, meanings: dict[str, T]) -> T | None:
    """Checked here because argparse does not check a value that comes from the environment."""
    if word is not None and word.lower() not in meanings:
        raise BadInput(f"{flag} is {' or '.join(meanings)}, not {word!r}")
    return None if word is None else meanings[word.lower()]
