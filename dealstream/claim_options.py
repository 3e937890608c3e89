"""The flags that `dispute` and `replay` share, and those that say what a claim is judged by."""

import argparse
from collections.abc import Callable
from dataclasses import fields, replace
from datetime import tzinfo
from typing import get_args

from backoffice.replay.words import read_moment
from dealstream.options import add_setting
from schemas.claims import Criteria, DealersWord
from schemas.errors import BadInput
from schemas.fields import Ruling
from schemas.limits import MAX_ACCOUNT, MAX_TICKET, MAX_WHOLE
from schemas.numbers import parse_number

_DEFAULTS = Criteria()
_THRESHOLDS = {
    "window_minutes": (1440, "how far from --at to look"),
    "spike_points": (10**9, "the least jump of a spike"),
    "spike_seconds": (3600, "how soon a spike's price returns"),
    "spike_quotes": (1000, "a spike of at most this many quotes may take ten times as long"),
    "calm_seconds": (86_400, "how long the market was calm before a spike"),
    "news_seconds": (86_400, "how near to --news a jump is no spike"),
    "outage_seconds": (86_400, "a longer silence in session is a feed outage"),
}


def whole(low: int, high: int) -> Callable[[str], int]:
    def read(text: str) -> int:
        if not (text.isascii() and text.isdecimal() and len(text) < 20 and low <= int(text) <= high):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {low} to {high}")
        return int(text)

    return read


account_number, ticket_number, claim_number = whole(1, MAX_ACCOUNT), whole(0, MAX_TICKET), whole(0, MAX_WHOLE)


def decimal(text: str) -> int:
    try:
        return parse_number(text)
    except BadInput as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def moment(flag: str, text: str, zone: tzinfo) -> int:
    try:
        return read_moment(text, zone)[0]
    except BadInput as error:
        raise BadInput(f"{flag}: {error}") from None


def add_threshold(parser: argparse.ArgumentParser, name: str) -> None:
    most, meaning = _THRESHOLDS[name]
    default = getattr(_DEFAULTS, name) or "four spreads"
    add_setting(
        parser, f"--{name.replace('_', '-')}", f"{meaning} (default {default})", metavar="N", type=whole(0, most)
    )


def add_criteria(parser: argparse.ArgumentParser) -> None:
    for name in _THRESHOLDS:
        add_threshold(parser, name)
    parser.add_argument("--news", metavar="TIME", action="append", default=[], help="listed news; may be repeated")
    parser.add_argument("--spike", choices=get_args(Ruling), help="the dealer's word on whether the quote is a spike")


def criteria(args: argparse.Namespace, zone: tzinfo, base: Criteria = _DEFAULTS) -> Criteria:
    """`base`, with whatever the flags give."""
    given = {each.name: getattr(args, each.name, None) for each in fields(Criteria)}
    given["news"] = [moment("--news", text, zone) for text in given["news"] or ()] or None
    return replace(base, **{name: value for name, value in given.items() if value is not None})


def add_dealers_word(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("the dealer's own answer")
    verdicts = group.add_mutually_exclusive_group()
    verdicts.add_argument("--uphold", dest="verdict", action="store_const", const="upheld", help="uphold the claim")
    verdicts.add_argument("--refuse", dest="verdict", action="store_const", const="refused", help="refuse it")
    group.add_argument("--reason", metavar="TEXT", help="why; the client sees it")
    group.add_argument(
        "--amount", metavar="X", type=decimal, help="money to add, signed, in place of the audit's remedy"
    )
    for flag, name, meaning in (
        ("--void", "voided", "void this trade"),
        ("--reinstate", "reinstated", "reinstate this closed trade"),
    ):
        group.add_argument(flag, dest=name, metavar="T", type=ticket_number, action="append", default=[], help=meaning)
    group.add_argument("--reprice", metavar="T", type=ticket_number, help="reprice this trade, open or closed")
    group.add_argument("--open-price", metavar="P", type=decimal, help="its new open price")
    group.add_argument("--close-price", metavar="P", type=decimal, help="its new close price")


def dealers_word(args: argparse.Namespace) -> DealersWord | None:
    priced = args.open_price is not None or args.close_price is not None
    if args.verdict != "upheld" and (
        args.amount is not None or args.voided or args.reinstated or args.reprice or priced
    ):
        raise BadInput("a remedy can be named only with --uphold")
    if (args.reprice is not None) != priced:
        raise BadInput("--reprice goes with --open-price, --close-price or both")
    if (args.verdict is not None) != bool((args.reason or "").strip()):
        raise BadInput("the dealer's answer needs both --reason and one of --uphold and --refuse")
    named = {name: getattr(args, name) for name in ("amount", "voided", "reinstated", "open_price", "close_price")}
    return DealersWord(verdict=args.verdict, text=args.reason, repriced=args.reprice, **named) if args.verdict else None
