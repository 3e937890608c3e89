"""Prints a client's daily confirmation or statement, in server time, or writes every client's into a folder.

Exits with 1 if the opening balance and the movements do not give the closing balance.
"""

import argparse
import csv
import io
import sys
from decimal import Decimal
from pathlib import Path

from backoffice.reports.broker import Broker, read_broker
from backoffice.reports.period import Period
from backoffice.statements.build import Statement, accounts_opened, statements_of
from backoffice.statements.render import CSV_COLUMNS, statement_html, statement_rows
from dealstream.options import add_store, required_store_location
from dealstream.output import csv_cell
from dealstream.progress import Progress
from dealstream.selection import account_number, add_period, chosen_period
from infra.store.store import Store, open_store
from schemas.errors import BadInput

EXAMPLES = """  dealstream statement --account 1001 --from 2024-03-01 --to 2024-03-04 --data store > statement.html
  dealstream statement --account 1001 --day 2024-03-01 --format csv --data store
  dealstream statement --all --month 2024-03 --out statements --data store"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    whose = parser.add_mutually_exclusive_group(required=True)
    whose.add_argument("--account", type=account_number, metavar="N", help="one account")
    whose.add_argument("--all", action="store_true", help="every account opened by the period's end; needs --out")
    parser.add_argument("--format", choices=("html", "csv"), default="html", help="(default html)")
    parser.add_argument("--out", type=Path, metavar="DIR", help="write a file for each account into this folder")
    add_store(parser)
    add_period(parser)


def execute(args: argparse.Namespace) -> int:
    period = chosen_period(args)
    if period is None or (args.first is None) != (args.last is None):
        raise BadInput("say which period: --from DAY --to DAY, or --day DAY, or --month MONTH")
    if args.all and args.out is None:
        raise BadInput("--all writes a file for each account: say where, with --out DIR")
    with open_store(*required_store_location(args)) as store:
        broker = read_broker(store)
        if args.out is None:
            sys.stdout.buffer.write(document(statements_of(store, broker, args.account, period), broker, args.format))
        else:
            accounts = accounts_opened(store, period.bounds_us(broker.zone)[1]) if args.all else [args.account]
            _write_files(store, broker, accounts, period, args)
    return 0


def document(statements: list[Statement], broker: Broker, form: str) -> bytes:
    """In UTF-8, whatever the terminal's encoding."""
    if form == "html":
        return statement_html(statements, broker).encode()
    writer = csv.writer(text := io.StringIO())
    writer.writerow(CSV_COLUMNS)
    for row in statement_rows(statements, broker):
        writer.writerow(f"{cell:f}" if isinstance(cell, Decimal) else csv_cell("", cell) for cell in row)
    return text.getvalue().encode()


def _write_files(store: Store, broker: Broker, accounts: list[int], period: Period, args: argparse.Namespace) -> None:
    with Progress("writing statements") as progress:
        for done, account in enumerate(accounts):
            progress.update(done / len(accounts), f"{done:,} accounts")
            content = document(statements_of(store, broker, account, period), broker, args.format)
            _write_whole(args.out / f"{account}_{period.first}_{period.last}.{args.format}", content)
    print(f"wrote {len(accounts):,} statement(s) to {args.out}", file=sys.stderr)


def _write_whole(path: Path, content: bytes) -> None:
    """So that a mailer never picks up half a statement."""
    partial = path.with_name(f".{path.name}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
