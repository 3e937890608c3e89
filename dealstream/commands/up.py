"""Runs the sequencer, the dealer workers and the sink, live, until Ctrl-C or SIGTERM.

It starts again any that dies, and continues where it left off. What changed in broker.toml is journaled at the start.
With `--kafka local`, the default, the broker's data is kept in the --data folder; without one it is thrown away.
"""

import argparse
import shlex
import socket
import sys
from pathlib import Path

from dealstream import options
from schemas.errors import BadInput

EXAMPLES = """  dealstream up --config broker.toml --data store
  dealstream up --config broker.toml --kafka kafka:9092 --clickhouse clickhouse://localhost/dealstream --shards 4"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    options.add_config(parser)
    options.add_kafka(parser)
    options.add_store(parser)
    options.add_shards(parser)
    options.add_replication(parser)
    options.add_session_timeout(parser)
    parser.add_argument("--append", action="store_true", help="continue, on new topics, the run that the store holds")
    options.add_setting(parser, "--workers", "dealer processes (default: by shards and cores)", metavar="N", type=int)
    options.add_setting(
        parser, "--standbys", "spare dealers that follow the shards (default 0)", metavar="N", type=int, default=0
    )
    options.add_setting(parser, "--web-port", "serve the API, the terminal and the console", metavar="PORT", type=int)
    options.add_setting(
        parser,
        "--health-port",
        "serve /health and /ready; the sequencer, the sink, the workers and the others take the next ports",
        metavar="PORT",
        type=int,
    )


def execute(args: argparse.Namespace) -> int:
    from processors.terms.settings import Settings
    from processors.terms.warnings import warnings_of
    from streams.control.live import LiveOptions, run_live, web_host
    from streams.files.config import read_config
    from streams.kafka.cluster import LOCAL, connect
    from streams.runtime.service import service

    configure = read_config(args.config)
    for warning in warnings_of(Settings().configured(configure)):
        print(f"warning: {warning}", file=sys.stderr)
    data, clickhouse = options.store_location(args)
    hosts = args.kafka or LOCAL
    if args.standbys < 0:
        raise BadInput("--standbys cannot be below 0")
    if args.web_port is not None:
        _check_web(args.web_port)
    temporary = hosts == LOCAL and not data
    chosen = LiveOptions(
        data, clickhouse, args.shards, args.workers, args.append, temporary, args.web_port, args.standbys
    )
    if hosts == LOCAL:
        print("starting Kafka", file=sys.stderr)
    with service("up", args.health_port) as running, connect(hosts, args.prefix, data and data / "kafka") as cluster:
        cluster.session_seconds, cluster.replicas = args.session_timeout, args.replication_factor
        banner = _banner(cluster.bootstrap, args.prefix, data, clickhouse)
        if args.web_port:
            address = f"http://{web_host()}:{args.web_port}/"
            banner += f"\nThe terminal is at {address} and the console at {address}console/"
            banner += " (`dealstream token` makes a login)."
        run_live(cluster, configure, chosen, running, on_ready=lambda: print(banner, flush=True))
    return 0


def _check_web(port: int) -> None:
    """Before anything starts: once it deals, no trouble of the web service's ends `up`."""
    from streams.control.live import web_host
    from web.tokens import Keys

    Keys.from_environment()
    if not 0 < port < 65536:
        raise BadInput("--web-port must be from 1 to 65535")
    try:
        family = socket.AF_INET6 if ":" in web_host() else socket.AF_INET
        socket.create_server((web_host(), port), family=family).close()
    except OSError as error:
        raise BadInput(f"cannot serve the web on {web_host()}:{port}: {error.strerror}") from None


def _banner(bootstrap: str, prefix: str, data: Path | None, clickhouse: str | None) -> str:
    kafka = f"--kafka {bootstrap}" + (f" --prefix {prefix}" if prefix != "dealstream" else "")
    lines = [f"dealstream send inputs.jsonl {kafka}", f"dealstream status {kafka}"]
    if store := "--clickhouse URL" if clickhouse else data and f"--data {shlex.quote(str(data))}":
        lines += [f'dealstream sql "SELECT * FROM deals LIMIT 10" {store}', f"dealstream console {store}"]
    kept = "" if store else " Nothing is stored: that needs --data or --clickhouse."
    return "\n  ".join([f"Ready: dealing live on Kafka at {bootstrap} (Ctrl-C stops).{kept} Try:", *lines])
