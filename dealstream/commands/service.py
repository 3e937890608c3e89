"""Runs one service of a live pipeline until SIGTERM, logging JSON lines to standard error.

Each role waits for Kafka if it is away. A role ignores the flags of the others, so all can share one environment.
"""

import argparse
import logging
import os
import sys
import threading
from importlib import import_module
from pkgutil import iter_modules

from dealstream import options, roles
from schemas.errors import BadInput, CheckFailed

EXAMPLES = """  dealstream service sequencer --kafka kafka:9092 --config broker.toml --shards 4 --health-port 8080
  dealstream service dealer --kafka kafka:9092 --clickhouse clickhouse://clickhouse/dealstream
  dealstream service sink --kafka kafka:9092 --clickhouse clickhouse://clickhouse/dealstream"""

_MODULES = {each.name: import_module(f"{roles.__name__}.{each.name}") for each in iter_modules(roles.__path__)}
ROLES = {name: module for name, module in _MODULES.items() if hasattr(module, "run")}

log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("role", choices=ROLES)
    options.add_kafka(parser, required=True)
    options.add_shards(parser)
    options.add_store(parser)
    options.add_session_timeout(parser)
    options.add_setting(parser, "--health-port", "serve /health, /ready and /metrics", metavar="PORT", type=int)
    # Both are for the supervisor of `up` and `run --kafka`.
    parser.add_argument("--playback", action="store_true", help=argparse.SUPPRESS)
    parser.add_argument("--supervised", action="store_true", help=argparse.SUPPRESS)
    for name, role in ROLES.items():
        role.add_arguments(parser.add_argument_group(name, role.__doc__))


def execute(args: argparse.Namespace) -> int:
    from streams.control.supervisor import CRASHED
    from streams.kafka.cluster import running_cluster
    from streams.kafka.outages import Stopped, quieten_clients
    from streams.runtime.service import service

    cluster = running_cluster(args.kafka, args.prefix)
    cluster.session_seconds = args.session_timeout
    quieten_clients()
    with service(args.role, args.health_port) as running:
        if args.supervised:
            threading.Thread(target=_end_with_supervisor, daemon=True).start()
        try:
            ROLES[args.role].run(args, cluster, running)
        except Stopped:
            pass
        except (BadInput, CheckFailed):
            raise
        except ImportError as error:
            raise BadInput(f"the {args.role} cannot import what it needs ({error}): install dealstream again") from None
        except Exception:
            log.exception("crashed")
            return CRASHED
    return 0


def _end_with_supervisor() -> None:
    """Its pipe closes only if it has been killed. Every step is safe against a crash, so this is one."""
    from streams.control.supervisor import CRASHED

    os.read(sys.stdin.fileno(), 1)
    os._exit(CRASHED)
