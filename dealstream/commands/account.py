"""Opens an account, moves its money and changes its standing, live or on a stored run. See docs/desk.md.

Each action waits for the shard's answer, and exits with 1 if it was refused. One that moves money asks first.
"""

import argparse

from backoffice.desk.line import Line
from dealstream.desk.options import Actions, add_span
from dealstream.desk.options import execute as execute
from dealstream.desk.steps import carry_out, fields_of
from dealstream.selection import account_number

EXAMPLES = """  dealstream account open 1001 --group standard --data store
  dealstream account deposit 1001 5000 --id wire-8841 --data store
  dealstream account adjust 1001 -25 --comment "Inactivity fee" --yes --data store
  dealstream account block 1001 --kafka localhost:9092"""

_TRANSFERS = {
    "deposit": "pay money in",
    "withdraw": "pay money out",
    "adjust": "book a fee or a correction; the amount is signed",
    "credit": "grant credit, or with a negative amount take it back",
}
_STANDINGS = {
    "block": ("refuse its instructions; SL, TP and stop-out still work", "blocked", True),
    "unblock": ("take its instructions again", "blocked", False),
    "archive": ("put away an account that has nothing open", "archived", True),
    "restore": ("bring back an archived account", "archived", False),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = Actions(parser, EXAMPLES)
    opening = _with_account(actions.sending("open", "open an empty account", _open))
    opening.add_argument("--group", required=True, help="the group whose currency and terms it takes")
    opening.add_argument("--leverage", metavar="N", help="its leverage (default the group's)")
    for name, summary in _TRANSFERS.items():
        transfer = _with_account(actions.sending(name, summary, _transfer, *["fund"] * (name == "deposit")))
        transfer.add_argument("amount", metavar="AMOUNT", help="in the account's currency")
        transfer.add_argument("--comment", required=name == "adjust", help="why; the client's statement shows it")
        transfer.set_defaults(operation=name)
    for name, (summary, flag, value) in _STANDINGS.items():
        standing = _with_account(actions.sending(name, summary, _set_standing))
        standing.set_defaults(change={flag: value})
        if name == "block":
            add_span(standing)


def _with_account(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("account", metavar="ACCOUNT", type=account_number, help="its number")
    return parser


def _open(args: argparse.Namespace, line: Line) -> int:
    return carry_out(args, line, fields_of(args, "open_account", "account group leverage"))


def _transfer(args: argparse.Namespace, line: Line) -> int:
    return carry_out(args, line, fields_of(args, args.operation, "account amount comment"), asks=True)


def _set_standing(args: argparse.Namespace, line: Line) -> int:
    return carry_out(args, line, fields_of(args, "set_account", "account effective until") | args.change)
