"""One operation, from the command line to the shard's answer: show, ask, send, wait, print."""

import argparse
import json
import sys
import time
from collections.abc import Mapping
from typing import Any
from uuid import uuid4

from backoffice.desk.answer import is_repeat, refusal
from backoffice.desk.impact import impact
from backoffice.desk.line import Line, LiveLine
from backoffice.desk.preview import Preview, Trial
from backoffice.desk.wording import complaint, sentence
from backoffice.reports.names import no_such
from dealstream.desk.options import operator
from dealstream.output import printable
from schemas.flat import json_values
from schemas.inputs import Operation, SetGroup, SetSymbol
from schemas.times import SECOND_US
from streams.files.json_records import to_input
from streams.kafka.errors import KafkaUnavailable

STALE_SECONDS = 30


def fields_of(args: argparse.Namespace, operation: str, names: str) -> dict[str, Any]:
    """An operation's type, and those of the named arguments that were given."""
    given = {name: getattr(args, name, None) for name in names.split()}
    return {"type": operation} | {name: each for name, each in given.items() if each is not None and each is not False}


def carry_out(
    args: argparse.Namespace, line: Line, fields: Mapping[str, Any], asks: bool = False, trial: Trial | None = None
) -> int:
    """`fields` are the operation's, as in JSON. Returns the exit status.

    One that the preview refuses is still sent: only the shard's word counts, and the attempt belongs in the journal.
    """
    trial = trial or Trial(line.history(), fields.get("account"))
    named = {name: str(value) if type(value) is int else value for name, value in fields.items()}
    named |= {"id": args.id or f"{fields['type']}-{uuid4().hex[:16]}", "operator": operator(args)}
    operation = to_input(named, trial.settings.zone)
    assert isinstance(operation, Operation)
    hint = _misspelling(fields, trial)
    preview = trial.preview(operation)
    if asks or args.dry_run:
        warn_if_stale(line, trial.desk.now)
        _show(args, line, operation, trial, preview)
    if args.dry_run:
        return 1 if refusal(preview.records) or is_repeat(preview.records) else 0
    if asks and not args.yes and not _agreed():
        tell("dealstream: nothing was sent; --yes sends without asking")
        return 1
    try:
        answer = line.send(operation, args.timeout)
    except KafkaUnavailable as error:
        again = f"; to try again without doing it twice, add --id {operation.id}" * ("account" in fields)
        raise KafkaUnavailable(f"{error}{again}") from None
    for record in answer.dealt.records:
        if args.json:
            print(json.dumps(json_values(record)))
        elif record is not refusal(answer.dealt.records) and not is_repeat([record]):
            print(printable(sentence(record, trial.words)))
    if why := complaint(answer):
        tell(f"dealstream: {why}{'' if 'nearest known' in why else hint}")
    return 0 if answer.succeeded else 1


def tell(*lines: str) -> None:
    print(*map(printable, lines), sep="\n", file=sys.stderr)


def warn_if_stale(line: Line, as_of_us: int) -> None:
    if isinstance(line, LiveLine) and (behind := time.time() - as_of_us / SECOND_US) > STALE_SECONDS:
        tell(f"Warning: what follows is {behind:,.0f} s old; see `dealstream status`")


def _show(args: argparse.Namespace, line: Line, operation: Operation, trial: Trial, preview: Preview) -> None:
    """The whole book is loaded only for someone who is going to read the result before he decides."""
    tell(f"As of {trial.words.time(trial.desk.now // SECOND_US * SECOND_US)}, this would happen:")
    tell(*(f"  {each}" for each in preview.lines))
    deciding = (args.dry_run or not args.yes) and not refusal(preview.records)
    if deciding and line.store and isinstance(operation, SetSymbol | SetGroup):
        tell(*(f"  {each}" for each in impact(line.store, operation)))


def _agreed() -> bool:
    print("Go ahead? [y/N] ", end="", file=sys.stderr, flush=True)
    reply = sys.stdin.readline() if sys.stdin else ""
    if not (reply.endswith("\n") and sys.stdin.isatty()):
        print(file=sys.stderr)
    return reply.strip().lower() in ("y", "yes")


def _misspelling(fields: Mapping[str, Any], trial: Trial) -> str:
    """To the shard an unknown symbol or group is a new one, which it refuses only for the keys that it lacks."""
    for what, known in (("symbol", trial.settings.symbols), ("group", trial.settings.groups)):
        if (name := fields.get(what)) is not None and name not in known:
            return f" ({no_such(what, name, known)})"
    return ""
