"""Writes the JSON Lines of generated clients who trade the given tick files.

Play them after the same files, with the same settings:
  python -m streams.generated --config examples/broker.toml --clients 1000 ticks/ > clients.jsonl
  dealstream run --config examples/broker.toml ticks/ clients.jsonl --data store
"""

import argparse
import sys
from pathlib import Path

from schemas.errors import BadInput
from schemas.times import SECOND_US, parse_zone
from streams.files.config import read_config
from streams.files.playlist import Playlist
from streams.files.ticks.options import parse_tick_zone
from streams.generated.scenario import write_scenario
from streams.generated.trading import MEAN_PAUSE_US, client_inputs


def main(argv: list[str] | None = None) -> int:
    args = _parser().parse_args(argv)
    try:
        configure = read_config(args.config)
        tick_zone = parse_tick_zone(args.tick_timezone) if args.tick_timezone else None
        ticks = Playlist(args.ticks, parse_zone(configure.timezone), tick_zone, configure.symbols)
        quotes = ticks.check()
        inputs = client_inputs(configure, ticks.batches(), args.clients, args.seed, args.pause * SECOND_US)
        written = write_scenario(sys.stdout, inputs)
    except BadInput as error:
        print(f"streams.generated: {error}", file=sys.stderr)
        return 2
    print(f"{args.clients:,} generated clients sent {written:,} inputs over {quotes:,} quotes", file=sys.stderr)
    return 0


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        "python -m streams.generated", description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("ticks", nargs="+", metavar="TICKS", help="tick files or folders, as for `dealstream run`")
    parser.add_argument("--config", type=Path, required=True, metavar="broker.toml", help="the broker's settings")
    parser.add_argument("--clients", type=_positive, default=100, metavar="N", help="how many (default %(default)s)")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="the same seed gives the same file")
    parser.add_argument(
        "--pause",
        type=_positive,
        default=MEAN_PAUSE_US // SECOND_US,
        metavar="SECONDS",
        help="the mean time between one client's actions (default %(default)s)",
    )
    parser.add_argument("--tick-timezone", metavar="ZONE", help="the zone of tick files that do not fix one")
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number above zero")
    return int(text)


if __name__ == "__main__":
    sys.exit(main())
