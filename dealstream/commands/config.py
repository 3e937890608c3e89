"""Checks broker.toml, or shows the terms in force and where each comes from. See docs/configuration.md."""

import argparse
import os
import sys
from itertools import groupby
from operator import itemgetter
from pathlib import Path

from backoffice.desk import offer
from backoffice.desk.one_lot import one_lot
from backoffice.desk.preview import Trial
from backoffice.replay.history import StoredHistory
from backoffice.reports.broker import read_broker
from backoffice.reports.names import no_such
from dealstream import options
from dealstream.desk.steps import tell
from dealstream.output import add_format, printable, write_rows
from infra.store.store import open_store
from processors.book.desk import Desk
from processors.terms.epochs import RULES_VERSION, rules_of
from processors.terms.settings import Settings
from processors.terms.warnings import warnings_of
from schemas.errors import BadInput
from schemas.numbers import parse_number
from streams.files.config import check_config, read_config

EXAMPLES = """  dealstream config check --config broker.toml
  dealstream config show --config broker.toml --group raw --symbol EURUSD --price 1.1000
  dealstream config show --data store --group raw --symbol EURUSD"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)
    check = actions.add_parser("check", help="print all of a file's errors; with a store, also what it would change")
    show = actions.add_parser("show", help="print the terms of a group and a symbol, from a file or a store")
    for each, action in ((check, _check), (show, _show)):
        each.add_argument("file", nargs="?", type=Path, metavar="FILE", help="the same as --config")
        options.add_config(each, required=False)
        options.add_store(each)
        each.set_defaults(action=action)
    show.add_argument("--group", help="the group; without one, the groups and symbols are listed")
    show.add_argument("--symbol", help="the symbol, as that group has it")
    show.add_argument(
        "--price", metavar="[SYMBOL=]PRICE", action="append", default=[], help="for the worked example; may be repeated"
    )
    add_format(show)


def execute(args: argparse.Namespace) -> int:
    status: int = args.action(args)
    return status


def _check(args: argparse.Namespace) -> int:
    if (path := args.file or args.config) is None:
        raise BadInput("say which file to check: --config broker.toml")
    configure, errors = check_config(path)
    if configure is None or errors:
        tell(*errors, f"dealstream: {path} has {len(errors)} error(s)")
        return 2
    settings = Settings().configured(configure)
    for warning in warnings_of(settings):
        tell(f"warning: {warning}")
    if args.data or args.clickhouse:
        with open_store(args.data, args.clickhouse) as store:
            stored = Settings(read_broker(store).settings.state, rules_of(RULES_VERSION))
        for key, value in stored.configured(configure).changes_since(stored):
            print(printable(f"would set {key} = {'default' if value is None else value}"))
    print(f"{path} is valid: {len(settings.groups)} group(s), {len(settings.symbols)} symbol(s), time {settings.zone}")
    return 0


def _show(args: argparse.Namespace) -> int:
    desk = _desk(args)
    settings = desk.settings
    for what, name, known in (("group", args.group, settings.groups), ("symbol", args.symbol, settings.symbols)):
        if name is not None and name not in known:
            raise BadInput(no_such(what, name, known))
    if args.group is None:
        write_rows(*offer.overview(settings, args.symbol), args.format, sys.stdout)
        return 0
    rows = list(offer.terms_rows(settings, args.group, args.symbol))
    if args.symbol is not None:
        rows += one_lot(desk, args.group, args.symbol, _prices(args, settings))
    if args.format != "table":
        write_rows(offer.COLUMNS, rows, args.format, sys.stdout)
        return 0
    for section, its_rows in groupby(rows, key=itemgetter(0)):
        print(printable(offer.HEADINGS[section].format(group=args.group, symbol=args.symbol)))
        write_rows(offer.COLUMNS[1:], (row[1:] for row in its_rows), "table", sys.stdout)
        print()
    return 0


def _desk(args: argparse.Namespace) -> Desk:
    """A flag wins over the environment, and else a store over a file."""
    path = args.file or args.config
    file_flag = args.file or str(args.config) != str(Path(os.environ.get("DEALSTREAM_CONFIG", "")))
    if (args.data or args.clickhouse) and path and file_flag:
        raise BadInput("show a file or a store, and not both; `config check` compares the two")
    if any(location := options.store_location(args)) and not (path and file_flag):
        with open_store(*location) as store:
            return Trial(StoredHistory(store), None).desk
    if path is None:
        raise BadInput("say what to show: --config broker.toml, --data DIR or --clickhouse URL")
    return offer.desk_of(read_config(path))


def _prices(args: argparse.Namespace, settings: Settings) -> dict[str, int]:
    prices = {}
    for given in args.price:
        symbol, _, text = given.rpartition("=")
        if (symbol := symbol or args.symbol) not in settings.symbols:
            raise BadInput(f"--price: {no_such('symbol', symbol, settings.symbols)}")
        prices[symbol] = parse_number(text)
        if prices[symbol] <= 0:
            raise BadInput(f"--price: {text!r} is not above zero")
    return prices
