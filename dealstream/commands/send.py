"""Sends files to the input topics of a live pipeline, in their order, and waits until Kafka has acknowledged them.

A JSON line needs no `time`, since the server stamps each input as it arrives. A deposit, withdrawal, credit or
adjustment needs an `id`. Every file is checked before anything is sent.

With --wait it also waits for the shards, prints what each instruction and operation logged as JSON Lines, and exits
with 1 if one was refused, or its id had been used for something else.
"""

import argparse
import json
import math
import sys
from collections import Counter
from collections.abc import Callable
from itertools import chain

from backoffice.desk.answer import Answer
from backoffice.desk.wording import complaint
from dealstream.desk.options import add_timeout
from dealstream.desk.steps import tell
from dealstream.inputs import add_inputs, playlist
from dealstream.options import add_config, add_kafka, add_setting
from dealstream.progress import Progress
from schemas.flat import json_values
from schemas.inputs import Input, Quote
from streams.control.answers import Answers, EarlierUses
from streams.control.send import Sender, check_sendable, paced
from streams.files.config import read_config
from streams.files.playlist import Playlist
from streams.kafka.cluster import Cluster, running_cluster
from streams.kafka.errors import giving_up_on_the_registry
from streams.kafka.history import TopicHistory
from streams.kafka.outages import quieten_clients, reported

EXAMPLES = """  dealstream send orders.jsonl --kafka localhost:9092
  dealstream send EURUSD=ticks.csv --speed 10 --kafka localhost:9092
  echo '{"type": "report", "account": 7}' | dealstream send - --wait --kafka localhost:9092"""

_DEALING_TIMES = ("effective", "until", "expires", "open_time")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_inputs(parser)
    add_kafka(parser, required=True)
    add_config(parser, required=False)
    parser.add_argument("--wait", action="store_true", help="print the shards' answers, and exit with 1 on a refusal")
    add_timeout(parser)
    add_setting(parser, "--rate", "send at most this many inputs a second", metavar="N", type=positive_number)
    add_setting(
        parser, "--speed", "follow the files' times, this many times as fast", metavar="X", type=positive_number
    )


@giving_up_on_the_registry()
def execute(args: argparse.Namespace) -> int:
    quieten_clients()
    cluster = running_cluster(args.kafka, args.prefix)
    inputs = _checked_inputs(args)
    if not args.wait:
        _send(args, cluster, inputs, lambda _: None)
        return 0
    with reported(), TopicHistory(cluster) as topics:
        expected = Answers(topics)
        _send(args, cluster, inputs, lambda record: None if isinstance(record, Quote) else expected.expect(record))
        dealt = expected.collect(args.timeout)
        earlier = EarlierUses(topics, dealt)
        return _print_answers([Answer.to(each, earlier) for each in dealt])


def _checked_inputs(args: argparse.Namespace) -> Playlist:
    timed: set[str] = set()

    def check(record: Input) -> None:
        check_sendable(record)
        if not isinstance(record, Quote):
            timed.update(name for name in _DEALING_TIMES if getattr(record, name, None))

    inputs = playlist(args, args.config and read_config(args.config), live=check)
    if timed and not args.config:
        tell(f"{', '.join(sorted(timed))}: a time without an offset is read as UTC; --config makes it server time")
    return inputs


def _print_answers(answers: list[Answer]) -> int:
    for answer in answers:
        for record in answer.dealt.records:
            print(json.dumps(json_values(record)))
        if why := complaint(answer):
            account = getattr(answer.dealt.input, "account", None)
            tell(f"dealstream: {f'account {account}: ' if account else ''}{why}")
    counts = Counter(answer.outcome for answer in answers)
    tell(f"the shards answered {len(answers)}" + "".join(f", {count} {name}" for name, count in counts.items()))
    return 0 if all(answer.succeeded for answer in answers) else 1


def _send(args: argparse.Namespace, cluster: Cluster, inputs: Playlist, before_each: Callable[[Input], None]) -> None:
    total = inputs.check()
    sender = Sender(cluster)
    try:
        with Progress("Sending") as progress:
            for sent, entry in enumerate(paced(chain.from_iterable(inputs.batches()), args.rate, args.speed)):
                before_each(entry.input)
                sender.send(entry.input)
                progress.update(sent / total)
        sender.flush()
    finally:
        counts = "".join(f", {count} to {cluster.topic(name)}" for name, count in sender.acknowledged.items())
        print(f"Kafka acknowledged {sender.acknowledged.total()} of {total} inputs{counts}", file=sys.stderr)
    if sender.out_of_order:
        print(f"{sender.out_of_order} may be dealt out of order: the brokers' clocks disagree", file=sys.stderr)


def positive_number(text: str) -> float:
    if not 0 < (number := float(text)) < math.inf:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above zero")
    return number
