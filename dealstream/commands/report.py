"""Prints a back-office report, or without a name lists them.

Days are in server time, and times are printed in UTC. docs/reports.md says what each column means.
"""

import argparse
import sys
from dataclasses import fields
from itertools import islice

from backoffice.reports import REPORTS, find_report
from backoffice.reports.broker import read_broker
from backoffice.reports.compliance import DEFAULT_IDLE_DAYS
from backoffice.reports.market import DEFAULT_INTERVAL, FEED, INTERVAL_MINUTES
from backoffice.reports.report import Selection
from dealstream.options import add_store, required_store_location
from dealstream.output import add_format, write_rows
from dealstream.selection import account_number, add_period, chosen_period
from infra.store.store import open_store

EXAMPLES = """  dealstream report
  dealstream report exposure --data store
  dealstream report revenue --month 2024-03 --format csv --data store
  dealstream report trades --account 1001 --from 2024-03-01 --to 2024-03-04 --format json --data store
  dealstream report operations --outcome refused --day 2024-03-01 --data store
  dealstream report bars --symbol EURUSD --interval M5 --day 2024-03-01 --data store"""

TABLE_ROWS = 1000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help=", ".join(REPORTS))
    parser.add_argument("--account", type=account_number, metavar="N", help="only this account")
    parser.add_argument("--symbol", help="only this symbol")
    parser.add_argument("--group", help="only the accounts that are in this group now")
    parser.add_argument("--operator", metavar="NAME", help="only this operator's")
    parser.add_argument("--outcome", help="only this outcome, such as refused")
    parser.add_argument(
        "--idle-days", type=_whole, metavar="N", help=f"that make an account inactive (default {DEFAULT_IDLE_DAYS})"
    )
    parser.add_argument("--interval", choices=INTERVAL_MINUTES, help=f"of bars (default {DEFAULT_INTERVAL})")
    parser.add_argument(
        "--limit",
        type=_whole,
        metavar="N",
        help=f"the most rows; 0 is all (default {TABLE_ROWS} for a table, else all)",
    )
    add_format(parser)
    add_store(parser)
    add_period(parser)


def execute(args: argparse.Namespace) -> int:
    if args.name is None:
        listed = ((each.name, ", ".join(each.conditions), each.summary) for each in REPORTS.values())
        write_rows(("report", "filters", "shows"), listed, args.format, sys.stdout)
        return 0
    report = find_report(args.name)
    named = {each.name: getattr(args, each.name) for each in fields(Selection) if each.name != "period"}
    selection = Selection(chosen_period(args), **named)
    limit = (TABLE_ROWS if args.limit is None and args.format == "table" else args.limit) or None
    with open_store(*required_store_location(args)) as store:
        selection.check_names(store, broker := read_broker(store), any_quoted=report is FEED)
        with report.run(store, broker, selection, limit and limit + 1) as rows:
            write_rows(report.names, (list(row.values()) for row in islice(rows, limit)), args.format, sys.stdout)
            is_cut = next(rows, None) is not None
    if is_cut:
        print(f"these are the first {limit:,} rows; --limit 0 prints all", file=sys.stderr)
    return 0


def _whole(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 16):
        raise argparse.ArgumentTypeError(f"{text[:32]!r} is not a whole number")
    return int(text)
