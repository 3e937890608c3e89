"""Shows the messages that were not well-formed inputs, oldest first, each with its cause and its offset.

None of them was dealt. The table shows how each key and value starts; CSV and JSON give them whole, in hexadecimal.
"""

import argparse
import sys

from dealstream.options import add_kafka
from dealstream.output import Row, add_format, write_rows
from schemas.dead_letters import DeadLetter
from schemas.errors import BadInput
from schemas.times import to_datetime
from streams.kafka.errors import giving_up_on_the_registry

EXAMPLES = """  dealstream dead-letters --kafka localhost:9092
  dealstream dead-letters --last 10 --format json --kafka localhost:9092"""

_COLUMNS = ("time", "topic", "partition", "offset", "cause", "size", "key", "value")
_SHOWN_BYTES = 24


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_kafka(parser, required=True)
    parser.add_argument("--last", metavar="N", type=int, help="only the newest N (default all)")
    add_format(parser)


@giving_up_on_the_registry()
def execute(args: argparse.Namespace) -> int:
    from streams.control.dead_letters import read_dead_letters
    from streams.kafka.cluster import running_cluster

    if args.last is not None and not 0 < args.last <= sys.maxsize:
        raise BadInput("--last must be a whole number above zero")
    letters = read_dead_letters(running_cluster(args.kafka, args.prefix), args.last)
    write_rows(_COLUMNS, (_row(each, args.format == "table") for each in letters), args.format, sys.stdout)
    return 0


def _row(letter: DeadLetter, brief: bool) -> Row:
    contents = (_start(data) if brief and data is not None else data for data in (letter.key, letter.value))
    place = letter.topic, letter.partition, letter.offset
    return to_datetime(max(letter.time, 0)), *place, letter.cause, letter.size, *contents


def _start(data: bytes) -> str:
    return repr(data[:_SHOWN_BYTES])[2:-1] + "..." * (len(data) > _SHOWN_BYTES)
