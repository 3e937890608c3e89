"""Sends files to the input topics of a live pipeline, in their order, and waits until Kafka has acknowledged them.

A JSON line needs no `time`, since the server stamps each input as it arrives. A deposit, withdrawal, credit or
adjustment needs an `id`. Every file is checked before anything is sent.
"""

import argparse
import math
import sys
from itertools import chain

from dealstream.inputs import add_inputs, playlist
from dealstream.options import add_config, add_kafka, add_setting
from dealstream.progress import Progress
from streams.files.config import read_config
from streams.kafka.errors import giving_up_on_the_registry

EXAMPLES = """  dealstream send orders.jsonl --kafka localhost:9092
  dealstream send EURUSD=ticks.csv --speed 10 --kafka localhost:9092
  echo '{"type": "report", "account": 7}' | dealstream send - --kafka localhost:9092"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add_kafka(parser, required=True)
    add_config(parser, required=False)
    add_setting(parser, "--rate", "send at most this many inputs a second", metavar="N", type=positive_number)
    add_setting(
        parser, "--speed", "follow the files' times, this many times as fast", metavar="X", type=positive_number
    )


@giving_up_on_the_registry()
def execute(args: argparse.Namespace) -> int:
    from streams.control.send import Sender, check_sendable, paced
    from streams.kafka.cluster import running_cluster

    cluster = running_cluster(args.kafka, args.prefix)
    inputs = playlist(args, args.config and read_config(args.config), live=check_sendable)
    total = inputs.check()
    sender = Sender(cluster)
    try:
        with Progress("Sending") as progress:
            for sent, entry in enumerate(paced(chain.from_iterable(inputs.batches()), args.rate, args.speed)):
                sender.send(entry.input)
                progress.update(sent / total)
        sender.flush()
    finally:
        counts = "".join(f", {count} to {cluster.topic(name)}" for name, count in sender.acknowledged.items())
        print(f"Kafka acknowledged {sender.acknowledged.total()} of {total} inputs{counts}", file=sys.stderr)
    if sender.out_of_order:
        print(f"{sender.out_of_order} may be dealt out of order: the brokers' clocks disagree", file=sys.stderr)
    return 0


def positive_number(text: str) -> float:
    if not 0 < (number := float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return number
