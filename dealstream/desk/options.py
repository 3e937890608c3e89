"""The flags of the dealer's commands, and the line that they choose."""

import argparse
import getpass
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from backoffice.desk.line import Line, line_to, live_line
from dealstream import options
from dealstream.claim_options import whole
from infra.store.store import open_store
from schemas.errors import BadInput
from streams.control.answers import WAIT_SECONDS
from streams.kafka.cluster import running_cluster
from streams.kafka.outages import quieten_clients, reported

Action = Callable[[argparse.Namespace, Line], int]


class Actions:
    """The actions of one command. Each takes the flags that say where the deployment is."""

    def __init__(self, command: argparse.ArgumentParser, examples: str) -> None:
        self._actions = command.add_subparsers(title="actions", metavar="ACTION", required=True)
        self._layout = command.formatter_class
        self._examples = examples.splitlines()

    def reading(self, name: str, summary: str, action: Action, *aliases: str) -> argparse.ArgumentParser:
        parser = self._actions.add_parser(
            name, aliases=aliases, help=summary, description=summary, formatter_class=self._layout
        )
        parser.epilog = "\n".join(line for line in self._examples if line.split()[2] == name) or None
        parser.set_defaults(action=action)
        where = parser.add_argument_group("the deployment: its store, or only its brokers")
        options.add_store(where)
        options.add_kafka(where)
        return parser

    def sending(self, name: str, summary: str, action: Action, *aliases: str) -> argparse.ArgumentParser:
        add_operator(parser := self.reading(name, summary, action, *aliases))
        add_sending(parser)
        return parser


def add_sending(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("sending")
    group.add_argument("--yes", "-y", action="store_true", help="do not ask")
    group.add_argument("--dry-run", action="store_true", help="show what it would do, and send nothing")
    group.add_argument("--id", help="your own name for it; an account never takes the same one twice")
    group.add_argument("--json", action="store_true", help="print the answer as the log's JSON Lines")
    add_timeout(group)


def add_operator(parser: argparse.ArgumentParser) -> None:
    options.add_setting(parser, "--operator", "who does it (default your login name)", metavar="NAME")


def add_timeout(parser: argparse._ActionsContainer) -> None:
    meaning = f"how long to wait for a live shard (default {WAIT_SECONDS})"
    parser.add_argument("--timeout", metavar="SECONDS", type=whole(1, 86_400), default=WAIT_SECONDS, help=meaning)


def add_span(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--effective", metavar="TIME", help="when it starts, in server time (default now)")
    parser.add_argument("--until", metavar="TIME", help="when it is undone (default never)")


def add_force(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--force", action="store_true", help="also beyond dealer_max_percent from the market")


def operator(args: argparse.Namespace) -> str:
    with suppress(KeyError, OSError):  # a container's user may have no name
        return str(args.operator or getpass.getuser())
    return f"uid-{os.getuid()}"


@contextmanager
def chosen_line(args: argparse.Namespace) -> Iterator[Line]:
    """A store knows whether it is live, and where. A --kafka flag alone wins over a store in the environment."""
    quieten_clients()
    location = options.store_location(args)
    kafka_flag = args.kafka != os.environ.get("DEALSTREAM_KAFKA")
    if args.data or args.clickhouse or (any(location) and not kafka_flag):
        with reported(), open_store(*location) as store, line_to(store, args.kafka) as line:
            yield line
    elif args.kafka:
        with reported(), live_line(running_cluster(args.kafka, args.prefix)) as line:
            yield line
    else:
        raise BadInput("say which deployment: --data DIR, --clickhouse URL or --kafka HOSTS")


def execute(args: argparse.Namespace) -> int:
    with chosen_line(args) as line:
        status: int = args.action(args, line)
    return status
