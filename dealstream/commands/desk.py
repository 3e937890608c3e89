"""The dealer's daily work: the queue of requests, halts, notices and maintenance. See docs/desk.md.

Each action waits for the shard's answer, and exits with 1 if it was refused. One that deals or quotes asks first.
"""

import argparse
import sys

from backoffice.desk import halts
from backoffice.desk.line import Line
from backoffice.desk.preview import Trial
from backoffice.desk.queue import COLUMNS, queue_rows, requests_on
from dealstream.desk.options import Actions, add_force, add_span
from dealstream.desk.options import execute as execute
from dealstream.desk.steps import carry_out, fields_of, warn_if_stale
from dealstream.output import add_format, write_rows
from dealstream.selection import account_number
from schemas.errors import BadInput

EXAMPLES = """  dealstream desk queue --data store
  dealstream desk confirm 1001 order-17 --data store
  dealstream desk requote 1001 order-17 --bid 1.10010 --ask 1.10030 --data store
  dealstream desk halt EURUSD --kafka localhost:9092
  dealstream desk notice "Swap rates change on Monday" --group standard --data store
  dealstream desk maintenance --effective 2024-03-09T10:00 --until 2024-03-09T12:00 --data store"""

_VERDICTS = {
    "confirm": "deal a request",
    "requote": "answer a request with a firm offer",
    "refuse": "reject a request",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = Actions(parser, EXAMPLES)
    add_format(actions.reading("queue", "list the requests that wait for a dealer, oldest first", _queue))
    _with_request(actions.sending("take", "mark a request as yours, so that the client cannot recall it", _take))
    for verdict, summary in _VERDICTS.items():
        answering = _with_request(actions.sending(verdict, summary, _answer))
        answering.set_defaults(verdict=verdict)
        for side in ("bid", "ask") * (verdict == "requote"):
            answering.add_argument(f"--{side}", metavar="PRICE", required=True, help=f"the {side} that you offer")
        if verdict != "refuse":
            add_force(answering)
    halting = actions.sending("halt", "stop all dealing in a symbol, SL, TP and stop-out included", _halt)
    resuming = actions.sending("resume", "give a halted symbol back the trade mode that it had", _resume)
    for each in (halting, resuming):
        each.add_argument("symbol", metavar="SYMBOL", help="the symbol")
    add_span(halting)
    notice = actions.sending("notice", "tell an account, a group or all clients", _notice)
    notice.add_argument("text", metavar="TEXT", help="what they are told")
    whom = notice.add_mutually_exclusive_group(required=True)
    whom.add_argument("--account", metavar="N", type=account_number, help="one account")
    whom.add_argument("--group", help="one group")
    whom.add_argument("--all", action="store_true", help="every client")
    maintenance = actions.sending("maintenance", "announce a time in which instructions are refused", _maintenance)
    maintenance.add_argument("--effective", metavar="TIME", required=True, help="when it starts, in server time")
    maintenance.add_argument("--until", metavar="TIME", required=True, help="when it ends")
    maintenance.add_argument("--text", help="what clients are told")


def _with_request(parser: argparse.ArgumentParser) -> argparse.ArgumentParser:
    parser.add_argument("account", metavar="ACCOUNT", type=account_number, help="the client's account")
    parser.add_argument("request", metavar="REQUEST", help="the request's id, as `desk queue` shows it")
    return parser


def _queue(args: argparse.Namespace, line: Line) -> int:
    desk = Trial(line.history(), None).desk
    warn_if_stale(line, desk.now)
    write_rows(COLUMNS, queue_rows(requests_on(line, desk), desk), args.format, sys.stdout)
    return 0


def _take(args: argparse.Namespace, line: Line) -> int:
    return carry_out(args, line, fields_of(args, "take", "account request"))


def _answer(args: argparse.Namespace, line: Line) -> int:
    fields = fields_of(args, "answer", "account request verdict bid ask force")
    return carry_out(args, line, fields, asks=args.verdict != "refuse")


def _halt(args: argparse.Namespace, line: Line) -> int:
    return carry_out(args, line, fields_of(args, "set_symbol", "symbol effective until") | {"trade_mode": "halted"})


def _resume(args: argparse.Namespace, line: Line) -> int:
    trial = Trial(line.history(), None)
    mode = halts.mode_to_resume(args.symbol, trial.settings, line.store)
    return carry_out(args, line, fields_of(args, "set_symbol", "symbol") | {"trade_mode": mode}, trial=trial)


def _notice(args: argparse.Namespace, line: Line) -> int:
    if not args.text.strip():
        raise BadInput("the notice has no text")
    return carry_out(args, line, fields_of(args, "notice", "text account group"))


def _maintenance(args: argparse.Namespace, line: Line) -> int:
    return carry_out(args, line, fields_of(args, "maintenance", "effective until text"))
