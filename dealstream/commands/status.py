"""Shows how far behind each stage of a live pipeline is. The exit status is 1 if one is not keeping up.

Ages are measured by this machine's clock, which must agree with the brokers'.
"""

import argparse
import json
import sys
from dataclasses import asdict
from typing import TYPE_CHECKING

from dealstream.commands.send import positive_number
from dealstream.options import add_kafka, add_setting
from dealstream.output import write_rows
from streams.kafka.errors import giving_up_on_the_registry

if TYPE_CHECKING:
    from streams.control.status import Lag, Status

EXAMPLES = """  dealstream status --kafka localhost:9092
  dealstream status --max-lag 5 --max-quote-age 60 --expect-sink --json --kafka localhost:9092"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_kafka(parser, required=True)
    seconds = {"metavar": "SECONDS", "type": positive_number}
    add_setting(parser, "--max-lag", "how far behind a stage may be (default 10)", default=10, **seconds)
    add_setting(parser, "--max-quote-age", "how old the last quote may be (default any, as markets close)", **seconds)
    parser.add_argument("--expect-sink", action="store_true", help="count a pipeline without a sink as failing")
    parser.add_argument("--expect-standby", action="store_true", help="count a shard without a standby as failing")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


@giving_up_on_the_registry()
def execute(args: argparse.Namespace) -> int:
    from streams.control.status import read_status
    from streams.kafka.cluster import running_cluster

    status = read_status(running_cluster(args.kafka, args.prefix))
    problems = _problems(status, args)
    if args.json:
        print(json.dumps({"keeping_up": not problems, "problems": problems} | asdict(status)))
    else:
        _print(status)
        print(f"Not keeping up: {'; '.join(problems)}." if problems else "Keeping up.")
    return 1 if problems else 0


def _stages(status: "Status") -> list["Lag"]:
    return [lag for lag in (status.inputs, *status.shards, status.sink) if lag]


def _problems(status: "Status", args: argparse.Namespace) -> list[str]:
    problems = [
        f"a sender has left a transaction open for {each.seconds} s in partition {each.partition} of {each.topic}, "
        f"which hides all from offset {each.offset} on"
        for each in status.open_transactions
        if each.seconds > args.max_lag
    ]
    problems += [_lagging(lag, status) for lag in _stages(status) if lag.seconds is None or lag.seconds > args.max_lag]
    if args.expect_sink and status.sink is None:
        problems.append("there is no sink")
    if args.expect_standby:
        problems += [f"{lag.stage} has no standby that has caught up" for lag in status.shards if not lag.standbys]
    age = status.quote_age_seconds
    if args.max_quote_age and (age is None or age > args.max_quote_age):
        problems.append("no quote has come" if age is None else f"the last quote is {age} s old")
    return problems


def _lagging(lag: "Lag", status: "Status") -> str:
    if lag.seconds is not None:
        text = f"{lag.stage} is {lag.seconds} s behind"
    else:
        text = f"{lag.stage} has dealt nothing" if lag in status.shards else f"{lag.stage} is stuck"
    return f"{text} ({lag.cause})" if lag.cause else text


def _print(status: "Status") -> None:
    rows = [(lag.stage, lag.offsets, lag.seconds) for lag in _stages(status)]
    write_rows(("stage", "offsets to read", "seconds behind"), rows, "table", sys.stdout)
    age = status.quote_age_seconds
    print("\nLast quote:", "none" if age is None else f"{age} s ago")
    followed = sum(bool(lag.standbys) for lag in status.shards)
    print(f"Standbys: caught up with {followed} of {len(status.shards)} shard(s)")
    print("Dead letters:", f"{status.dead_letters} (see `dealstream dead-letters`)" if status.dead_letters else "none")
    if status.sink is None:
        print("Sink: none is known to Kafka, so nothing is being stored")
    for warning in status.warnings:
        print(f"Warning: {warning}")
