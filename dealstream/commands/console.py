"""Serves the dealing desk's read-only pages until it is stopped, and prints their address.

To listen on any address but 127.0.0.1, ::1 or localhost, it needs a token: in DEALSTREAM_CONSOLE_TOKEN, or in
the file that DEALSTREAM_CONSOLE_TOKEN_FILE names. A browser gives the token as the password, under any user name.
It speaks plain HTTP, so put a proxy with TLS in front of it before it is reached over a network.
The console of the web service (`up --web-port`) can also act.
"""

import argparse
import signal
import threading
from contextlib import closing
from functools import partial

from starlette.routing import Router

from dealstream.options import add_setting, add_store, required_store_location
from dealstream.ports import port_number
from infra.store.store import open_store
from streams.kafka.security import secret
from web.console.access import TOKEN_VARIABLE, Access
from web.console.site import Site
from web.server import Server, address_of, listen

EXAMPLES = """  dealstream console --data store
  dealstream console --clickhouse clickhouse://localhost/dealstream --port 9100
  DEALSTREAM_CONSOLE_TOKEN_FILE=token.txt dealstream console --host 192.0.2.10 --data store"""

MAX_CONNECTIONS = 256


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--host", "the address to listen on (default 127.0.0.1)", default="127.0.0.1")
    add_setting(parser, "--port", "0 takes a free one (default 8470)", type=port_number, default=8470)
    add_store(parser)


def execute(args: argparse.Namespace) -> int:
    access = Access(args.host, secret(TOKEN_VARIABLE))
    opened = partial(open_store, *required_store_location(args))
    opened().close()  # a store that is not there is an error now, and not on the first page
    with closing(Site(opened)) as site, listen(args.host, args.port) as listener:
        stopping = threading.Event()
        for number in (signal.SIGTERM, signal.SIGINT):
            signal.signal(number, lambda *_: stopping.set())
        print(f"The console is at {address_of(args.host, listener.getsockname()[1])}", flush=True)
        Server(access.guard(Router(site.routes())), stopping, MAX_CONNECTIONS).run([listener])
    return 0
