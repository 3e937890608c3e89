"""Prints a token for the web service, signed with DEALSTREAM_JWT_SECRET.

It is for a trial or a script. In production the broker's own login issues the tokens: see docs/web.md.
"""

import argparse

from schemas.errors import BadInput
from schemas.limits import MAX_ACCOUNT, MAX_NAME_CHARS

EXAMPLES = """  dealstream token --account 1001
  dealstream token --account 1001 --scope read --minutes 5
  dealstream token --operator night-desk"""

_MAX_MINUTES = 366 * 24 * 60


def add_arguments(parser: argparse.ArgumentParser) -> None:
    whose = parser.add_mutually_exclusive_group(required=True)
    whose.add_argument("--account", metavar="N", type=int, help="a client's token, for the API and the terminal")
    whose.add_argument("--operator", metavar="NAME", help="a dealer's token, for operations and the console")
    parser.add_argument("--scope", choices=("read", "trade", "desk"), help="trade for a client, desk for a dealer")
    parser.add_argument("--minutes", metavar="N", type=int, default=480, help="how long it lasts (default 480)")


def execute(args: argparse.Namespace) -> int:
    from web.tokens import Keys

    is_client = args.operator is None
    scope = args.scope or ("trade" if is_client else "desk")
    if is_client == (scope == "desk"):
        raise BadInput("the scope desk goes with --operator, and read and trade with --account")
    if is_client and not 0 < args.account <= MAX_ACCOUNT:
        raise BadInput(f"--account must be from 1 to {MAX_ACCOUNT}")
    if not is_client and not (0 < len(args.operator) <= MAX_NAME_CHARS and args.operator.isprintable()):
        raise BadInput(f"--operator must be a name of 1 to {MAX_NAME_CHARS} printable characters")
    if not 0 < args.minutes <= _MAX_MINUTES:
        raise BadInput(f"--minutes must be from 1 to {_MAX_MINUTES}")
    print(Keys.from_environment().issue(str(args.account) if is_client else args.operator, scope, args.minutes * 60))
    return 0
