"""Prints a client's daily confirmation or statement, in server time, or writes many clients' into a folder.

Exits with 1 if an opening balance and the movements do not give the closing balance. That statement is not issued.
"""

import argparse
import csv
import io
import sys
from decimal import Decimal
from pathlib import Path

from backoffice.reports.broker import Broker, read_broker
from backoffice.reports.period import Period
from backoffice.statements.build import Statement, accounts_opened, accounts_that_dealt, statements_of
from backoffice.statements.render import CSV_COLUMNS, statement_html, statement_rows
from dealstream.options import add_store, required_store_location
from dealstream.output import csv_cell
from dealstream.progress import Progress
from dealstream.selection import account_number, add_period, chosen_period
from infra.store.store import Store, open_store
from schemas.errors import BadInput, CheckFailed

EXAMPLES = """  dealstream statement --account 1001 --from 2024-03-01 --to 2024-03-04 --data store > statement.html
  dealstream statement --account 1001 --day 2024-03-01 --format csv --data store
  dealstream statement --dealt --day 2024-03-01 --out confirmations --data store
  dealstream statement --all --month 2024-03 --out statements --data store"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    whose = parser.add_mutually_exclusive_group(required=True)
    whose.add_argument("--account", type=account_number, metavar="N", help="one account")
    whose.add_argument("--all", action="store_true", help="every account opened by the period's end; needs --out")
    whose.add_argument("--dealt", action="store_true", help="every account with a deal in the period; needs --out")
    parser.add_argument("--format", choices=("html", "csv"), default="html", help="(default html)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write a file for each account into this folder")
    add_store(parser)
    add_period(parser)


def execute(args: argparse.Namespace) -> int:
    period = chosen_period(args)
    if period is None or (args.first is None) != (args.last is None):
        raise BadInput("say which period: --from DAY --to DAY, or --day DAY, or --month MONTH")
    if args.account is None and args.out is None:
        raise BadInput("--all and --dealt write a file for each account: say where, with --out DIR")
    with open_store(*required_store_location(args)) as store:
        broker = read_broker(store)
        if args.out is None:
            sys.stdout.buffer.write(document(statements_of(store, broker, args.account, period), broker, args.format))
            return 0
        start_us, end_us = period.bounds_us(broker.zone)
        if args.dealt:
            accounts = accounts_that_dealt(store, start_us, end_us)
        else:
            accounts = accounts_opened(store, end_us) if args.all else [args.account]
        return _write_files(store, broker, accounts, period, args)


def document(statements: list[Statement], broker: Broker, form: str) -> bytes:
    """In UTF-8, whatever the terminal's encoding."""
    if form == "html":
        return statement_html(statements, broker).encode()
    writer = csv.writer(text := io.StringIO())
    writer.writerow(CSV_COLUMNS)
    for row in statement_rows(statements, broker):
        writer.writerow(f"{cell:f}" if isinstance(cell, Decimal) else csv_cell("", cell) for cell in row)
    return text.getvalue().encode()


def _write_files(store: Store, broker: Broker, accounts: list[int], period: Period, args: argparse.Namespace) -> int:
    """One account that does not add up keeps no other client waiting."""
    failed = 0
    with Progress("writing statements") as progress:
        for done, account in enumerate(accounts):
            progress.update(done / len(accounts), f"{done:,} accounts")
            try:
                content = document(statements_of(store, broker, account, period), broker, args.format)
            except CheckFailed as error:
                print(f"dealstream: {error}", file=sys.stderr)
                failed += 1
                continue
            _write_whole(args.out / f"{account}_{period.first}_{period.last}.{args.format}", content)
    print(f"wrote {len(accounts) - failed:,} statement(s) to {args.out}", file=sys.stderr)
    return 1 if failed else 0


def _write_whole(path: Path, content: bytes) -> None:
    """So that a mailer never picks up half a statement."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
