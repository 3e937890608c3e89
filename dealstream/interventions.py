"""The actions of `dispute` that start from no claim: on a spike, on an outage, and on one ticket."""

import argparse
import sys
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from backoffice.disputes.booking import Booking
from backoffice.disputes.incidents.case import day_end
from backoffice.disputes.quotes import feed, stored
from backoffice.disputes.quotes.hindsight import Hindsight
from backoffice.disputes.quotes.spikes import Spike
from backoffice.disputes.spike_settlement import SpikeSettlement, Touched
from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import latest_desk
from backoffice.replay.words import Words, read_moment
from dealstream import claim_options, inputs
from dealstream.desk import tickets
from dealstream.output import add_format, write_rows
from dealstream.progress import Progress
from processors.book.desk import Desk
from schemas.numbers import to_decimal

AddAction = Callable[[str, str, Callable[[argparse.Namespace, Booking], int | None]], argparse.ArgumentParser]

_COLUMNS = ("account", "effect", "deals", "rule", "amount", "currency")


def add_actions(add: AddAction) -> None:
    settling = _add_quote(
        add("settle", "preview the remedies of every account that a spike touched, and book them", _settle)
    )
    settling.add_argument("--yes", action="store_true", help="book them; without it nothing changes")
    add_format(settling)
    add_format(_add_quote(add("scan", "list every account that one bad quote harmed or enriched", _scan)))
    _add_quote(add("strike", "strike a spike from the quote history", _strike))
    importing = add("import", "import the quotes that a feed outage lost, from any tick file", _import)
    inputs.add_inputs(importing)
    claim_options.add_threshold(importing, "outage_seconds")
    tickets.add_actions(lambda name, summary: add(name, summary, _intervene))


def _add_quote(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("--symbol", required=True, help="the quote's symbol")
    parser.add_argument("--at", metavar="TIME", required=True, help="about when it was quoted")
    claim_options.add_criteria(parser)
    return parser


def _spike(args: argparse.Namespace, booking: Booking, history: StoredHistory) -> tuple[Spike, Hindsight, Desk]:
    desk = latest_desk(history)
    zone = desk.settings.zone
    hindsight = Hindsight(booking.store, desk.settings, claim_options.criteria(args, zone))
    at = claim_options.moment("--at", args.at, zone)
    spike = feed.find_spike(
        hindsight, desk, args.symbol, at, day_end(at, zone) if read_moment(args.at, zone)[1] else None
    )
    print(spike.finding(Words(desk.settings, "")).text, file=sys.stderr)
    return spike, hindsight, desk


def _preview(args: argparse.Namespace, booking: Booking) -> tuple[SpikeSettlement, list[Touched]]:
    history = StoredHistory(booking.store)
    spike, hindsight, desk = _spike(args, booking, history)
    settlement = SpikeSettlement(booking.store, history, desk.settings, hindsight, spike)
    with Progress("replaying") as progress:
        return settlement, settlement.preview(progress.update)


def _scan(args: argparse.Namespace, booking: Booking) -> None:
    rows = (
        (*_row(each)[:4], Decimal(0), each.answer.currency, each.claim.claim)
        if each.state == "settled"
        else (*_row(each), None)
        for each in _preview(args, booking)[1]
    )
    write_rows((*_COLUMNS, "settled_by"), rows, args.format, sys.stdout)


def _settle(args: argparse.Namespace, booking: Booking) -> int:
    if args.yes:
        booking.finish_the_run()
    settlement, touched = _preview(args, booking)
    due = [each for each in touched if each.state == "due"]
    if args.yes:
        settlement.book(booking, touched)
    rows = ((*_row(each), each.claim.claim or None, each.state) for each in touched)
    write_rows((*_COLUMNS, "claim", "state"), rows, args.format, sys.stdout)
    done = [each for each in due if each.state in ("due", "settled")]
    print(
        f"it touched {len(touched):,} account(s); {'settled now' if args.yes else 'due'}: {len(done):,}",
        file=sys.stderr,
    )
    for currency in sorted({each.answer.currency for each in done}):
        amounts = [each.answer.decision.amount for each in done if each.answer.currency == currency]
        paid, taken = (to_decimal(sum(max(sign * each, 0) for each in amounts)) for sign in (1, -1))
        print(f"{currency}: {paid:,} to clients and {taken:,} from them, {paid - taken:,} in all", file=sys.stderr)
    if due and not args.yes:
        print("nothing is booked: add --yes to book it", file=sys.stderr)
    return int(len(done) < len(due))


def _row(touched: Touched) -> tuple[object, ...]:
    decision, effect = touched.answer.decision, "enriched" if touched.gained else "harmed"
    return decision.account, effect, touched.deals, decision.rule, to_decimal(decision.amount), touched.answer.currency


def _strike(args: argparse.Namespace, booking: Booking) -> None:
    spike = _spike(args, booking, StoredHistory(booking.store))[0]
    strikes = list(stored.strikes(booking.store, [tick.as_it_arrived for tick in spike.ticks], spike.basis))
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


def _intervene(args: argparse.Namespace, booking: Booking) -> int:
    return tickets.intervene(args, booking.store)
