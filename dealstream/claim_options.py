"""The flags that `dispute` and `replay` share, and those that say what a claim is judged by."""

import argparse
from collections.abc import Callable
from dataclasses import fields, replace
from datetime import tzinfo
from typing import get_args

from dealstream.options import add_setting
from schemas.claims import Criteria
from schemas.errors import BadInput
from schemas.fields import Ruling
from schemas.limits import MAX_ACCOUNT, MAX_TICKET, MAX_WHOLE
from schemas.numbers import parse_number
from schemas.times import parse_time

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
        return parse_time(text, zone)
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
