"""The actions of `dispute` that need no claim: on a bad quote, on an outage, and the dealer's own on one ticket."""

import argparse
import sys
from collections.abc import Callable
from pathlib import Path

from backoffice.disputes import feed, quote_history
from backoffice.disputes.booking import Booking
from backoffice.disputes.settlement import present_of
from backoffice.disputes.spikes import Spike
from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import latest_desk
from backoffice.replay.words import Words
from dealstream import claim_options, inputs
from dealstream.claim_options import account_number, decimal, ticket_number
from dealstream.output import add_format, printable, write_rows
from dealstream.progress import Progress
from schemas.claims import Criteria
from schemas.inputs import DealerCancel, DealerClose, Reprice
from schemas.numbers import to_decimal

AddAction = Callable[[str, str, Callable[[argparse.Namespace, Booking], None]], argparse.ArgumentParser]


def add_actions(add: AddAction) -> None:
    add_format(_add_quote(add("scan", "list every account that one bad quote harmed or enriched", _scan)))
    _add_quote(add("strike", "strike a spike from the quote history", _strike))
    importing = add("import", "import the quotes that a feed outage lost, from any tick file", _import)
    inputs.add_inputs(importing)
    claim_options.add_threshold(importing, "outage_seconds")
    closing = _add_ticket(add("close", "close a position by the dealer's decision", _intervene), DealerClose)
    closing.add_argument("--price", type=decimal, help="the price (default the last quote)")
    closing.add_argument("--volume", metavar="LOTS", type=decimal, help="the lots (default all)")
    _add_ticket(add("cancel", "cancel an order by the dealer's decision", _intervene), DealerCancel)
    repricing = _add_ticket(add("reprice", "change a position's open price", _intervene), Reprice)
    repricing.add_argument("--price", type=decimal, required=True, help="the new open price")


def _add_quote(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("--symbol", required=True, help="the quote's symbol")
    parser.add_argument("--at", metavar="TIME", required=True, help="about when it was quoted")
    claim_options.add_criteria(parser)
    return parser


def _add_ticket(parser: argparse.ArgumentParser, operation: type) -> argparse.ArgumentParser:
    parser.add_argument("--account", metavar="N", type=account_number, required=True, help="the account")
    parser.add_argument("--ticket", metavar="T", type=ticket_number, required=True, help="its order or position")
    parser.add_argument("--reason", required=True, help="why; it goes in the log")
    parser.set_defaults(operation=operation)
    return parser


def _spike(args: argparse.Namespace, booking: Booking, history: StoredHistory) -> tuple[Spike, Criteria]:
    desk = latest_desk(history)
    criteria = claim_options.criteria(args, desk.settings.zone)
    at = claim_options.moment("--at", args.at, desk.settings.zone)
    spike = feed.find_spike(booking.store, desk, args.symbol, at, criteria)
    print(spike.finding(Words(desk.settings, "")).text, file=sys.stderr)
    return spike, criteria


def _scan(args: argparse.Namespace, booking: Booking) -> None:
    history = StoredHistory(booking.store)
    spike, criteria = _spike(args, booking, history)
    with Progress("scanning") as progress:
        affected = sorted(feed.scan(booking.store, history, spike, criteria, progress.update))
    rows = (
        [to_decimal(each.amount) if name == "amount" else value for name, value in each._asdict().items()]
        for each in affected
    )
    write_rows(feed.Affected._fields, rows, args.format, sys.stdout)


def _strike(args: argparse.Namespace, booking: Booking) -> None:
    spike, _ = _spike(args, booking, StoredHistory(booking.store))
    strikes = list(quote_history.strikes(booking.store, [tick.as_it_arrived for tick in spike.ticks], spike.basis))
    booking.book(strikes)
    print(f"struck {len(strikes)} quote(s)")


def _import(args: argparse.Namespace, booking: Booking) -> None:
    desk = latest_desk(StoredHistory(booking.store))
    seconds = claim_options.criteria(args, desk.settings.zone).outage_seconds
    source = ", ".join(Path(name).name for name in args.inputs[:10])
    quotes = feed.quotes_in(inputs.playlist(args, desk.settings.file).batches())
    imports = feed.imports(booking.store, desk, quotes, source, seconds)
    booking.book(imports)
    count = sum(len(each.quotes) for each in imports)
    print(f"imported {count:,} quote(s); only new ones that fall in a silence of more than {seconds} s are taken")


def _intervene(args: argparse.Namespace, booking: Booking) -> None:
    words = present_of(booking.store, args.account).words
    terms = {name: getattr(args, name) for name in ("account", "ticket", "reason", "price", "volume") if name in args}
    for record in booking.book([args.operation(**terms)]):
        print(printable(words.record(record)))
