"""`dispute close`, `cancel` and `reprice`: the dealer's own action on one ticket."""

import argparse
import sys
from collections.abc import Callable

from backoffice.desk.line import line_to
from dealstream.desk.options import add_force, add_sending
from dealstream.desk.steps import carry_out, fields_of
from dealstream.selection import account_number
from infra.store.store import Store
from streams.kafka.outages import reported

# Of each action: its operation, and its line in --help.
ACTIONS = {
    "close": ("dealer_close", "close a position by the dealer's decision"),
    "cancel": ("dealer_cancel", "cancel an order by the dealer's decision"),
    "reprice": ("reprice", "change a position's open price"),
}


def add_actions(new_parser: Callable[[str, str], argparse.ArgumentParser]) -> None:
    """`new_parser` takes a name and a summary, and gives a parser with the store's flags, --kafka and --operator."""
    for name, (operation, summary) in ACTIONS.items():
        parser = new_parser(name, summary)
        parser.set_defaults(operation=operation)
        parser.add_argument("--account", metavar="N", type=account_number, required=True, help="the account")
        parser.add_argument("--ticket", metavar="T", required=True, help="its order or position")
        parser.add_argument("--reason", required=True, help="why; it goes in the log")
        if name == "close":
            parser.add_argument("--price", help="the price (default the last quote)")
            parser.add_argument("--volume", metavar="LOTS", help="the lots (default all)")
        if name == "reprice":
            parser.add_argument("--price", required=True, help="the new open price")
        if name != "cancel":
            add_force(parser)
        add_sending(parser)


def intervene(args: argparse.Namespace, store: Store) -> int:
    """Scripts call these with neither a terminal nor --yes. They are not asked, and for them a refusal is status 2."""
    scripted = not (args.yes or args.dry_run or (sys.stdin and sys.stdin.isatty()))
    args.yes |= scripted
    fields = fields_of(args, args.operation, "account ticket reason price volume force")
    with reported(), line_to(store, args.kafka) as line:
        status = carry_out(args, line, fields, asks=True)
    return 2 if status and scripted else status
