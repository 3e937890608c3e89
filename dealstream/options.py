"""Flags that several commands share. Each falls back to a DEALSTREAM_ variable of the environment."""

import argparse
import os
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from schemas.errors import BadInput
from streams.runtime.sessions import MAX_SESSION_SECONDS, MIN_SESSION_SECONDS, SESSION_SECONDS

MAX_SHARDS = 1024
MAX_REPLICAS = 32

Flags = argparse._ActionsContainer  # a parser, or a group of its flags


def add_setting(parser: Flags, flag: str, help: str, **options: Any) -> None:
    variable = "DEALSTREAM_" + flag.removeprefix("--").replace("-", "_").upper()
    if value := os.environ.get(variable):
        options.update(default=value, required=False)
    parser.add_argument(flag, help=f"{help} [{variable}]", **options)


def add_config(parser: Flags, required: bool = True) -> None:
    add_setting(parser, "--config", "the broker's settings", metavar="broker.toml", type=Path, required=required)


def add_shards(parser: Flags) -> None:
    add_setting(
        parser, "--shards", "shards of a new deployment (default 1)", metavar="N", type=partial(_count, most=MAX_SHARDS)
    )


def add_kafka(parser: Flags, required: bool = False) -> None:
    add_setting(
        parser, "--kafka", "bootstrap servers, or `local` to start a broker", metavar="HOSTS", required=required
    )
    add_setting(parser, "--prefix", "what topic names start with (default dealstream)", default="dealstream")


def add_replication(parser: Flags) -> None:
    add_setting(
        parser,
        "--replication-factor",
        "copies of each topic that it makes (default: as the brokers' settings say)",
        metavar="N",
        type=partial(_count, most=MAX_REPLICAS),
    )


def add_session_timeout(parser: Flags) -> None:
    add_setting(
        parser,
        "--session-timeout",
        f"how long a silent service keeps its work before another takes over (default {SESSION_SECONDS:g}; "
        "less needs a lower group.min.session.timeout.ms on the brokers)",
        metavar="SECONDS",
        type=_session_seconds,
        default=SESSION_SECONDS,
    )


def add_store(parser: Flags) -> None:
    parser.add_argument("--data", metavar="DIR", type=Path, help="an embedded store's folder [DEALSTREAM_DATA]")
    parser.add_argument("--clickhouse", metavar="URL", help="clickhouse://HOST:9000/DATABASE [DEALSTREAM_CLICKHOUSE]")


def store_location(args: argparse.Namespace) -> tuple[Path | None, str | None]:
    """The folder and the URL that were given. Either flag overrides both variables."""
    if args.data or args.clickhouse:
        return args.data, args.clickhouse
    data = os.environ.get("DEALSTREAM_DATA")
    return Path(data) if data else None, os.environ.get("DEALSTREAM_CLICKHOUSE") or None


def required_store_location(args: argparse.Namespace) -> tuple[Path | None, str | None]:
    data, clickhouse = store_location(args)
    if data is None and clickhouse is None:
        raise BadInput("say which store to read: --data DIR or --clickhouse URL")
    return data, clickhouse


def _session_seconds(text: str) -> float:
    with suppress(ValueError):
        if MIN_SESSION_SECONDS <= float(text) <= MAX_SESSION_SECONDS:
            return float(text)
    raise argparse.ArgumentTypeError(f"{text!r} is not from {MIN_SESSION_SECONDS} to {MAX_SESSION_SECONDS} seconds")


def _count(text: str, most: int) -> int:
    if not text.isdecimal() or not 1 <= int(text) <= most:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1 to {most}")
    return int(text)
