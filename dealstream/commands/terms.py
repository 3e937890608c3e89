"""Changes the terms of a symbol, a group or an account, now or at a time, live or on a stored run. See docs/desk.md.

`dealstream config show` prints the terms in force. A change is shown first, and the status is 1 if it was refused.
"""

import argparse
import sys
import tomllib
from typing import Any

from backoffice.desk.changes import waiting_changes
from backoffice.desk.line import Line
from dealstream.desk.options import Actions, add_span
from dealstream.desk.options import execute as execute
from dealstream.desk.steps import carry_out, fields_of
from dealstream.output import add_format, write_rows
from dealstream.selection import account_number
from schemas.errors import BadInput
from schemas.times import to_datetime
from streams.files.values import NumberText

EXAMPLES = """  dealstream terms set --symbol EURUSD swap_long=-7.1 --effective 2024-03-11T00:00 --data store
  dealstream terms set --group raw --symbol EURUSD commission=3 --data store
  dealstream terms set --account 1001 leverage=200 --until 2024-04-01 --data store
  dealstream terms waiting --data store
  dealstream terms withdraw set_symbol-4f1c09be7a52d3e8 --data store"""

_COLUMNS = ("ref", "state", "action", "account", "group", "symbol", "effective", "until", "text")
_NOT_KEYS = ("type", "time", "id", "operator", "account", "symbol", "effective", "until")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = Actions(parser, EXAMPLES)
    setting = actions.sending("set", "change terms, now or at a time", _set)
    setting.add_argument("keys", nargs="+", metavar="KEY=VALUE", help="as in broker.toml; KEY= restores its default")
    setting.add_argument("--symbol", help="the symbol; with --group, also an asset class or all")
    setting.add_argument("--group", help="the group")
    setting.add_argument("--account", metavar="N", type=account_number, help="the account")
    add_span(setting)
    add_format(actions.reading("waiting", "list the changes and maintenance that have yet to start or end", _waiting))
    withdrawing = actions.sending("withdraw", "drop a waiting change or maintenance, or end one in force", _withdraw)
    withdrawing.add_argument("change", metavar="REF", help="its name, as `terms waiting` shows it")
    withdrawing.add_argument("--account", metavar="N", type=account_number, help="its account, if it changes one")


def _set(args: argparse.Namespace, line: Line) -> int:
    if (args.account is None) == (args.group is None and args.symbol is None):
        raise BadInput("say whose terms: --symbol, --group, both of those, or --account")
    keys = _keys(args.keys)
    if args.account is not None:
        if unset := [key for key, value in keys.items() if value is None]:
            raise BadInput(f"an account's {unset[0]} needs a value")
        fields = fields_of(args, "set_account", "account effective until") | keys
    elif args.group is None:
        fields = fields_of(args, "set_symbol", "symbol effective until") | keys
    else:
        if "group" in keys:
            raise BadInput("group is no key of a group")
        table = keys if args.symbol is None else {"symbols": {args.symbol: keys}}
        fields = fields_of(args, "set_group", "group effective until") | table
    return carry_out(args, line, fields, asks=True)


def _keys(pairs: list[str]) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for pair in pairs:
        key, equals, text = (part.strip() for part in pair.partition("="))
        if not (key and equals) or key in _NOT_KEYS:
            raise BadInput(f"{pair[:64]!r} is not a term's KEY=VALUE, such as swap_long=-7.1")
        if key in keys:
            raise BadInput(f"{key} is given twice")
        try:
            is_toml = text.startswith(("[", '"'))
            keys[key] = tomllib.loads(f"v = {text}", parse_float=NumberText)["v"] if is_toml else text or None
        except (ValueError, RecursionError):
            raise BadInput(
                f'{key}: write a list as in broker.toml, such as [[5000, 500]] or ["Mon-Fri 09:30-16:00"]'
            ) from None
    return keys


def _waiting(args: argparse.Namespace, line: Line) -> int:
    if line.store is None:
        raise BadInput("the waiting changes are listed from a store: give --data DIR or --clickhouse URL")
    rows = (
        (
            *(each.ref, each.state, each.action, each.account, each.group, each.symbol),
            *(to_datetime(each.effective), each.until and to_datetime(each.until), each.text),
        )
        for each in waiting_changes(line.store)
    )
    write_rows(_COLUMNS, rows, args.format, sys.stdout)
    return 0


def _withdraw(args: argparse.Namespace, line: Line) -> int:
    if args.account is None and line.store is not None:
        owners = {each.account for each in waiting_changes(line.store) if each.ref == args.change}
        if len(owners) > 1 and None not in owners:
            raise BadInput(f"{len(owners)} accounts have a change called {args.change}: say which, with --account")
        args.account = owners.pop() if len(owners) == 1 else None
    return carry_out(args, line, fields_of(args, "withdraw_change", "change account"), asks=True)
