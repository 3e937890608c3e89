"""Rebuilds one account as of any moment, from a store or from the Kafka topics. It changes nothing.

With a what-if flag it shows the two histories side by side, and the difference in money.
"""

import argparse
import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from backoffice.disputes.quotes import feed, stored
from backoffice.replay import display
from backoffice.replay.history import History, KafkaHistory, StoredHistory
from backoffice.replay.rerun import latest_desk
from backoffice.replay.timeline import as_it_was, as_it_would_be
from backoffice.replay.what_if import Changes, find_instruction, find_quotes
from dealstream import options
from dealstream.claim_options import account_number, moment
from dealstream.output import printable
from infra.store.store import Store, open_store
from processors.terms.keys import check_group_keys, check_symbol_keys
from processors.terms.settings import Settings
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.times import DAY_US
from streams.files.playlist import Playlist
from streams.files.values import NumberText, setting_keys

EXAMPLES = """  dealstream replay --account 1001 --at 2024-03-04T11:31 --data store
  dealstream replay --account 1001 --kafka localhost:9092
  dealstream replay --account 1001 --strike XAUUSD@2024-03-04T11:30:00 --data store
  dealstream replay --account 1001 --rulebook ecn --set stop_out_level=30 --set EURUSD.gap_level=50 --data store"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--account", metavar="N", type=account_number, required=True, help="the account")
    parser.add_argument(
        "--at", metavar="TIME", help="the moment (default the last input); server time without an offset"
    )
    parser.add_argument("--from", dest="since", metavar="TIME", help="where the timeline starts (default a day before)")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    options.add_store(parser)
    options.add_kafka(parser)
    group = parser.add_argument_group("what if")
    group.add_argument(
        "--strike", metavar="SYMBOL@TIME", action="append", default=[], help="without the quote of that moment"
    )
    group.add_argument(
        "--quotes", metavar="FILE", action="append", default=[], help="with a tick file's quotes merged in"
    )
    group.add_argument("--amended", action="store_true", help="with the store's struck and imported quotes")
    group.add_argument(
        "--execute", dest="instruction", metavar="ID", help="with that instruction executed when it joined the queue"
    )
    group.add_argument("--rulebook", metavar="NAME", help="under another rulebook, from --from on")
    group.add_argument(
        "--set", metavar="KEY=VALUE", action="append", default=[], help="with a group's KEY, or SYMBOL.KEY, changed"
    )


def execute(args: argparse.Namespace) -> int:
    with _source(args) as (history, store):
        desk = latest_desk(history)
        zone = desk.settings.zone
        until = min(moment("--at", args.at, zone), desk.now) if args.at else desk.now
        since = moment("--from", args.since, zone) if args.since else until - DAY_US
        if since > until:
            raise BadInput("--from is later than --at, or than the last input")
        changes = _changes(args, history, store, desk.settings, (since, until))
        actual = as_it_was(history, args.account, changes.first_time(since), until)
        other = as_it_would_be(history, args.account, changes, since, until) if changes or args.amended else None
    if actual.notice:
        print(actual.notice, file=sys.stderr)
    if args.json:
        print(json.dumps(display.as_json(actual, other)))
    else:
        print(*map(printable, display.as_lines(actual, other)), sep="\n")
    return 0


@contextmanager
def _source(args: argparse.Namespace) -> Iterator[tuple[History, Store | None]]:
    """A flag wins over the environment, and else a store over the topics."""
    location = options.store_location(args)
    kafka_flag = args.kafka != os.environ.get("DEALSTREAM_KAFKA")
    if args.data or args.clickhouse or (any(location) and not kafka_flag):
        with open_store(*location) as store:
            yield StoredHistory(store), store
    elif args.kafka:
        from streams.kafka.cluster import running_cluster
        from streams.kafka.history import TopicHistory

        with TopicHistory(running_cluster(args.kafka, args.prefix)) as topics:
            yield KafkaHistory(topics), None
    else:
        raise BadInput("say what to replay from: --data DIR, --clickhouse URL or --kafka HOSTS")


def _changes(
    args: argparse.Namespace, history: History, store: Store | None, settings: Settings, span: tuple[int, int]
) -> Changes:
    changes = Changes(group_keys={"rulebook": args.rulebook} if args.rulebook else {})
    for text in args.strike:
        symbol, _, time = text.rpartition("@")
        changes.struck += find_quotes(
            history, args.account, symbol, moment("--strike SYMBOL@TIME", time, settings.zone)
        )
    if args.quotes:
        offered = feed.quotes_in(Playlist(args.quotes, settings.zone, None, settings.symbols).batches())
        changes.merged = [quote for quote in offered if span[0] <= quote.time <= span[1]]
        if not changes.merged:
            raise BadInput("--quotes: none of them lies between --from and --at")
    if args.amended:
        if store is None:
            raise BadInput("--amended needs a store: --data DIR or --clickhouse URL")
        changes.struck += stored.struck_quotes(store, *span)
        changes.merged += stored.imported_quotes(store, *span)
    if args.instruction:
        changes.executed = find_instruction(history, args.account, args.instruction, *span)
    for text in args.set:
        _add_setting(changes, text, settings)
    return changes


def _add_setting(changes: Changes, text: str, settings: Settings) -> None:
    path, equals, value = text.partition("=")
    symbol, _, key = path.removeprefix("symbols.").rpartition(".")
    if not equals or (symbol and symbol not in settings.symbols):
        raise BadInput(f"--set {text!r}: write KEY=VALUE for the group, or SYMBOL.KEY=VALUE for a known symbol")
    keys: Keys = setting_keys({key: _list_or_text(value)})
    (check_symbol_keys if symbol else check_group_keys)(keys)
    (changes.symbol_keys.setdefault(symbol, {}) if symbol else changes.group_keys).update(keys)


def _list_or_text(value: str) -> Any:
    try:
        return json.loads(value, parse_float=NumberText) if value.startswith("[") else value
    except (ValueError, RecursionError):
        raise BadInput(f"--set: {value[:64]!r} is not a list such as [[10000, 100]]") from None
