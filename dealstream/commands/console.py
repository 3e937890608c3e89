"""Serves the dealing desk's read-only pages until it is stopped, and prints their address.

To listen on any address but 127.0.0.1, ::1 or localhost, it needs a token: in DEALSTREAM_CONSOLE_TOKEN, or in
the file that DEALSTREAM_CONSOLE_TOKEN_FILE names. A browser gives the token as the password, under any user name.
It speaks plain HTTP, so put a proxy with TLS in front of it before it is reached over a network.
"""

import argparse
import signal
from contextlib import closing, suppress
from functools import partial

from backoffice.console.access import TOKEN_VARIABLE, Access
from backoffice.console.server import ConsoleServer
from backoffice.console.site import Site
from dealstream.options import add_setting, add_store, required_store_location
from infra.store.store import open_store
from streams.kafka.security import secret

EXAMPLES = """  dealstream console --data store
  dealstream console --clickhouse clickhouse://localhost/dealstream --port 9100
  DEALSTREAM_CONSOLE_TOKEN_FILE=token.txt dealstream console --host 192.0.2.10 --data store"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, "--host", "the address to listen on (default 127.0.0.1)", default="127.0.0.1")
    add_setting(parser, "--port", "0 takes a free one (default 8470)", type=_port, default=8470)
    add_store(parser)


def execute(args: argparse.Namespace) -> int:
    access = Access(args.host, secret(TOKEN_VARIABLE))
    opened = partial(open_store, *required_store_location(args))
    opened().close()  # a store that is not there is an error now, and not on the first page
    with suppress(KeyboardInterrupt), closing(Site(opened)) as site, ConsoleServer(site, access, args.port) as server:
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        print(f"The console is at {server.url}", flush=True)
        server.serve_forever()
    return 0


def _port(text: str) -> int:
    if not (text.isascii() and text.isdecimal() and len(text) < 6 and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text[:32]!r} is not a port from 0 to 65535")
    return int(text)
