"""Judges a claim on the server's own log and quotes, and books its remedy. See docs/disputes.md.

A refused claim is a result, not an error. Times without an offset are server time.
"""

import argparse
import json
import shlex
import sys
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from backoffice.disputes import evidence, register, settlement
from backoffice.disputes.booking import Booking
from backoffice.disputes.evidence import exhibits
from backoffice.disputes.incidents.present import present_of
from backoffice.replay.history import StoredHistory
from backoffice.replay.rerun import latest_desk
from dealstream import claim_options, interventions, options
from dealstream.claim_options import account_number, claim_number, ticket_number
from dealstream.desk.options import operator
from dealstream.output import add_format, printable, write_rows
from infra.store.store import Store, open_store
from schemas.errors import BadInput
from schemas.numbers import number_text
from schemas.times import to_datetime

EXAMPLES = """  dealstream dispute open --account 1001 --at 2024-03-04T11:30 --text "Stopped out" --data store
  dealstream dispute show 1 --evidence claim-1.html --data store
  dealstream dispute apply 1 --data store
  dealstream dispute decide 2 --uphold --amount 25 --reason "Goodwill" --data store
  dealstream dispute settle --symbol XAUUSD --at 2024-03-04T11:30 --data store
  dealstream dispute import EURUSD=other-feed.csv --data store"""

Action = Callable[[argparse.Namespace, Booking], int | None]

_LIST_COLUMNS = ("claim", "account", "state", "opened", "due", "overdue", "rule", "amount", "currency", "text")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    def add(name: str, summary: str, action: Action) -> argparse.ArgumentParser:
        own = actions.add_parser(name, help=summary, description=summary, formatter_class=parser.formatter_class)
        own.epilog = "\n".join(line for line in EXAMPLES.splitlines() if f"dispute {name} " in line) or None
        options.add_store(own)
        options.add_setting(own, "--kafka", "a live store's brokers, if not at the address on record", metavar="HOSTS")
        options.add_setting(own, "--operator", "who does it (default your login name)", metavar="NAME")
        own.set_defaults(action=action)
        return own

    _add_open(add("open", "number a claim, audit it and propose its remedy", _open))
    deciding = _add_claim(add("decide", "judge a claim again, or give the dealer's own answer", _decide))
    claim_options.add_dealers_word(deciding)
    claim_options.add_criteria(deciding)
    withdrawing = _add_claim(add("withdraw", "end a claim that is not settled, at the claimant's wish", _withdraw))
    withdrawing.add_argument(
        "--reason", default="The claimant has withdrawn the claim.", help="why; it goes in the log"
    )
    _add_claim(add("apply", "book the remedy of an upheld claim", _apply))
    _add_claim(add("show", "print a claim's answer, or write its evidence", _show))
    listing = add("list", "list the claims, with their deadlines", _list)
    listing.add_argument("--account", metavar="N", type=account_number, help="only this account's")
    add_format(listing)
    interventions.add_actions(add)


def execute(args: argparse.Namespace) -> int:
    if (path := getattr(args, "evidence", None)) and (path.is_dir() or not path.parent.is_dir()):
        raise BadInput(f"cannot write the evidence to {path}: it must be a file in a folder that exists")
    with open_store(*options.required_store_location(args)) as store:
        booking = Booking(store, args.kafka, operator(args))
        if args.action in (_open, _decide, _apply) and not getattr(args, "dry_run", False):
            booking.finish_the_run()
        return args.action(args, booking) or 0


def _add_open(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--account", metavar="N", type=account_number, required=True, help="the claimant's account")
    parser.add_argument("--at", metavar="TIME", required=True, help="about when it happened, or the day")
    parser.add_argument(
        "--ticket",
        metavar="T",
        type=ticket_number,
        action="append",
        default=[],
        help="an order or position in dispute; may be repeated",
    )
    parser.add_argument("--id", help="the id of the instruction in dispute")
    parser.add_argument("--text", required=True, help="the complaint")
    parser.add_argument("--dealer", action="store_true", help="the dealer makes the claim, not the client")
    parser.add_argument("--void", action="store_true", help="the dealer voids trades held within void_within_seconds")
    parser.add_argument("--dry-run", action="store_true", help="give the answer, and store nothing")
    claim_options.add_criteria(parser)
    _add_outputs(parser)


def _add_claim(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("claim", metavar="CLAIM", type=claim_number, help="the claim's number")
    parser.add_argument(
        "--account",
        metavar="N",
        type=account_number,
        help="its account, should the first release have given two claims that number",
    )
    _add_outputs(parser)
    return parser


def _add_outputs(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the answer and its evidence as one JSON object")
    parser.add_argument("--evidence", metavar="FILE", type=Path, help="write the evidence as one HTML file")


def _open(args: argparse.Namespace, booking: Booking) -> None:
    store, present = booking.store, present_of(booking.store, args.account)
    claim_options.moment("--at", args.at, present.words.zone)
    complaint = settlement.Complaint(
        account=args.account,
        at=args.at,
        text=args.text,
        tickets=args.ticket,
        instruction_id=args.id,
        claimant="dealer" if args.dealer or args.void else "client",
    )
    claim, answer = settlement.hear(present, complaint, claim_options.criteria(args, present.words.zone))
    if args.dry_run:
        row = register.unregistered(claim, answer.decision, present.desk.shard, present.now, answer.currency)
        _present(args, exhibits.gather(store, row, answer.decision))
    else:
        _present(args, exhibits.gather(store, settlement.register(booking, claim, answer)))


def _decide(args: argparse.Namespace, booking: Booking) -> None:
    store, word = booking.store, claim_options.dealers_word(args)
    claim = register.find_claim(store, args.claim, args.account)
    criteria = claim_options.criteria(
        args, latest_desk(StoredHistory(store)).settings.zone, settlement.criteria_of(store, claim)
    )
    _present(args, exhibits.gather(store, settlement.decide_again(booking, claim, criteria, word)))


def _withdraw(args: argparse.Namespace, booking: Booking) -> None:
    claim = register.find_claim(booking.store, args.claim, args.account)
    _present(args, exhibits.gather(booking.store, settlement.withdraw(booking, claim, args.reason)))


def _apply(args: argparse.Namespace, booking: Booking) -> None:
    before = register.find_claim(booking.store, args.claim, args.account)
    after = settlement.apply_remedy(booking, before)
    if before.state != "upheld":
        print(f"claim {before.claim} is {before.state}, so nothing was changed", file=sys.stderr)
    elif (after.verdict, after.amount) != (before.verdict, before.amount):
        was = f"{number_text(before.amount)} {before.currency}"
        print(f"the remedy was {was} when it was answered, and has been worked out again as of now", file=sys.stderr)
    _present(args, exhibits.gather(booking.store, after))


def _show(args: argparse.Namespace, booking: Booking) -> None:
    _present(args, exhibits.gather(booking.store, register.find_claim(booking.store, args.claim, args.account)))


def _present(args: argparse.Namespace, found: exhibits.Evidence) -> None:
    claim = found.claim
    if args.json:
        print(json.dumps(evidence.as_json(found)))
    else:
        print(*map(printable, evidence.as_lines(found)), sep="\n")
        if not claim.claim:
            print("\nNothing is stored: leave out --dry-run to open the claim")
        elif claim.state == "upheld":
            print(f"\nTo book it: dealstream dispute apply {claim.claim}{_store_flag(args)}")
        if claim.claim and not args.evidence:
            show = f"dealstream dispute show {claim.claim} --evidence claim-{claim.claim}.html"
            print(f"For the client: {show}{_store_flag(args)}")
    if args.evidence:
        try:
            args.evidence.write_text(evidence.page(found), encoding="utf-8")
        except OSError as error:
            raise BadInput(f"cannot write the evidence to {args.evidence}: {error.strerror}") from None
        print(f"the evidence is in {args.evidence}", file=sys.stderr)


def _list(args: argparse.Namespace, booking: Booking) -> None:
    store: Store = booking.store
    now = max(store.heads(shard).time for shard in range(store.required_deployment().shards))
    rows = (
        (
            *(claim.claim, claim.account, claim.state, to_datetime(claim.opened_us)),
            *((to_datetime(claim.due_us), now > claim.due_us) if claim.due_us else (None, False)),
            *(claim.rule, Decimal(number_text(claim.amount)), claim.currency, claim.text),
        )
        for claim in register.list_claims(store, args.account)
    )
    write_rows(_LIST_COLUMNS, rows, args.format, sys.stdout)


def _store_flag(args: argparse.Namespace) -> str:
    """A URL may hold a password, so it is not printed."""
    return " --clickhouse URL" if args.clickhouse else f" --data {shlex.quote(str(args.data))}" if args.data else ""
