"""Runs one read-only ClickHouse query on a store.

The views are log, deals, orders, balance_operations and quotes; docs/tables.md lists their columns.
"""

import argparse
import sys
from contextlib import closing
from itertools import chain

from dealstream.options import add_store, required_store_location
from dealstream.output import add_format, write_rows
from infra.store.store import open_store
from schemas.errors import BadInput

EXAMPLES = """  dealstream sql "SELECT * FROM deals WHERE account = 7 ORDER BY seq" --data store
  dealstream sql "SELECT symbol, count() FROM quotes GROUP BY symbol" --format csv --data store
  dealstream sql - --format json --clickhouse clickhouse://localhost/dealstream < query.sql"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("query", metavar="QUERY", help="the query, or - to read it from standard input")
    add_format(parser)
    add_store(parser)


def execute(args: argparse.Namespace) -> int:
    query = _query(args.query)
    with open_store(*required_store_location(args)) as store, closing(store.stream(query)) as pages:
        if (first := next(pages, None)) is None:
            raise BadInput("only a statement that returns rows can be run")
        write_rows(first.names, (row for page in chain([first], pages) for row in page.rows()), args.format, sys.stdout)
    return 0


def _query(argument: str) -> str:
    try:
        query = (sys.stdin.buffer.read() if argument == "-" else argument.encode()).decode("utf-8-sig")
    except UnicodeError:
        raise BadInput("the query is not UTF-8 text") from None
    if not query.strip(" \t\r\n;"):
        raise BadInput("the query is empty")
    return query
