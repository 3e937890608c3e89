"""The flags that choose a period and an account."""

import argparse

from backoffice.reports.period import FIRST_DAY, LAST_DAY, Period, parse_day, parse_month
from schemas.errors import BadInput
from schemas.limits import MAX_ACCOUNT


def add_period(parser: argparse.ArgumentParser) -> None:
    period = parser.add_argument_group("period, in server time")
    period.add_argument("--from", dest="first", metavar="DAY", help="its first day, such as 2024-01-09")
    period.add_argument("--to", dest="last", metavar="DAY", help="its last day, which is included")
    period.add_argument("--day", metavar="DAY", help="one day")
    period.add_argument("--month", metavar="MONTH", help="one month, such as 2024-01")


def chosen_period(args: argparse.Namespace) -> Period | None:
    """An end that is not given is left open."""
    has_range = args.first is not None or args.last is not None
    if has_range + (args.day is not None) + (args.month is not None) > 1:
        raise BadInput("give the period one way: --from and --to, or --day, or --month")
    if args.month is not None:
        return parse_month(args.month)
    if args.day is not None:
        return Period(day := parse_day(args.day), day)
    first = FIRST_DAY if args.first is None else parse_day(args.first)
    last = LAST_DAY if args.last is None else parse_day(args.last)
    return Period(first, last) if has_range else None


def account_number(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 20 and 1 <= int(text) <= MAX_ACCOUNT):
        raise argparse.ArgumentTypeError(f"{text[:32]!r} is not an account number from 1 to {MAX_ACCOUNT}")
    return int(text)
