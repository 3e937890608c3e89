"""Generates a market with a crash, a weekend gap and a spike, and lets generated clients trade it.

The folder keeps the store, the settings and the inputs. Only an earlier demo is ever replaced.
With --live it starts a whole broker instead, to trade on in the browser, and prints two addresses that log in.
"""

import argparse
import shlex
import sys
from collections.abc import Iterator
from pathlib import Path

from dealstream import options
from dealstream.output import write_rows
from dealstream.ports import WEB_PORT, port_number
from dealstream.progress import Progress
from infra.store.store import open_store
from schemas.inputs import Configure
from schemas.journal import Batch
from schemas.times import time_text
from streams.embedded import runner as embedded
from streams.files.playlist import Playlist
from streams.generated.demo_folder import ID_PREFIX, DemoFolder
from streams.generated.story import COLUMNS, Story

EXAMPLES = """  dealstream demo
  dealstream demo --live
  dealstream demo --kafka local --data demo-through-kafka"""

CLIENTS = 300
FOLDER, LIVE_FOLDER = "dealstream-demo", "dealstream-demo-live"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    text = f"its folder (default ./{FOLDER}, or ./{LIVE_FOLDER} with --live)"
    options.add_setting(parser, "--data", text, metavar="DIR", type=Path)
    options.add_kafka(parser)
    parser.add_argument(
        "--live", action="store_true", help="deal live until stopped, with the terminal and the console"
    )
    text = f"the port of --live; 0 takes a free one (default {WEB_PORT})"
    options.add_setting(parser, "--web-port", text, metavar="N", type=port_number, default=WEB_PORT)


def execute(args: argparse.Namespace) -> int:
    # Apart, so that the live demo does not erase the claim that the other leaves to be opened.
    folder = DemoFolder(args.data or Path(LIVE_FOLDER if args.live else FOLDER))
    if args.live:
        from dealstream.live_demo import run_live_demo

        run_live_demo(folder, args.kafka or "local", f"{args.prefix}-demo", args.web_port)
        return 0
    folder.claim()
    print(f"generating a market and {CLIENTS} clients", file=sys.stderr)
    configure, playlist = folder.generate(CLIENTS)
    inputs = playlist.check()
    story = Story(configure)
    with Progress("dealing") as progress:
        batches = _with_progress(playlist, progress)
        if args.kafka:
            _through_kafka(args, folder, configure, batches, story)
        else:
            with open_store(folder.path, None, create=True) as store:
                embedded.play(configure, batches, store, on_log=story.take, id_prefix=ID_PREFIX)
    print(f"{CLIENTS} generated clients traded a generated Friday and Monday of {', '.join(configure.symbols)}.")
    print(f"{inputs:,} inputs gave {story.records:,} log records, stored in {folder.path}.\n")
    write_rows(COLUMNS, story.table(), "table", sys.stdout)
    print("", *story.events(), "", *_next_steps(folder, story), sep="\n")
    return 0


def _with_progress(playlist: Playlist, progress: Progress) -> Iterator[Batch]:
    for batch in playlist.batches():
        progress.update(playlist.progress)
        yield batch


def _through_kafka(
    args: argparse.Namespace, folder: DemoFolder, configure: Configure, batches: Iterator[Batch], story: Story
) -> None:
    from streams.control.playback import play
    from streams.control.throwaway import throwaway_topics

    with throwaway_topics(args.kafka, f"{args.prefix}-demo") as cluster:
        print(f"dealing through the Kafka topics {cluster.prefix}*", file=sys.stderr)
        play(cluster, configure, batches, data=folder.path, on_log=story.take, id_prefix=ID_PREFIX)


def _next_steps(folder: DemoFolder, story: Story) -> Iterator[str]:
    data, config, ticks, clients = map(_argument, (folder.path, folder.config, folder.ticks, folder.clients))
    query = "SELECT reason, count() AS deals, sum(profit) AS profit FROM deals GROUP BY reason"
    yield "Try next:"
    yield f'  dealstream sql "{query}" --data {data}'
    yield f"  dealstream verify --data {data}"
    yield f"  dealstream console --data {data}"
    yield f"  dealstream run --config {config} {ticks} {clients}"
    if deal := story.victim():
        claim = f"--account {deal.account} --at {time_text(deal.time)} --ticket {deal.closed_ticket}"
        yield f"\nAccount {deal.account} has a claim. Open it, then apply the remedy:"
        yield f'  dealstream dispute open {claim} --text "Stopped out by a spike" --data {data}'
        yield f"  dealstream dispute apply 1 --data {data}"
        yield "Or see what the spike did to every account, and what would put it right:"
        yield f"  dealstream dispute settle --symbol {deal.symbol} --at {time_text(deal.time)} --data {data}"


def _argument(path: Path) -> str:
    return shlex.quote(f"./{path}" if str(path).startswith("-") else str(path))
