"""Replays the stored journal, and checks the log, both hash chains, the checkpoints, the quotes and the results.

Exits with 1 at the first difference, and names the row. It can run while a pipeline is writing.
Someone who can rewrite the whole store can make it agree with itself: so save the heads, and keep them elsewhere.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

from backoffice.verify import ShardReport, verify
from backoffice.verify.heads import saved_heads
from dealstream.options import add_store, required_store_location
from dealstream.progress import Progress
from infra.store.heads import KeptHead, heads_text
from infra.store.store import open_store
from schemas.errors import BadInput

EXAMPLES = """  dealstream verify --data store
  dealstream verify --clickhouse clickhouse://localhost/dealstream --heads monday.json --save-heads tuesday.json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument(
        "--heads",
        metavar="FILE",
        type=Path,
        action="append",
        default=[],
        help="also check that the store still holds the history whose heads this file has; may be repeated",
    )
    parser.add_argument(
        "--save-heads", metavar="FILE", type=Path, help="if all is right, write the heads of every shard's chains"
    )


def execute(args: argparse.Namespace) -> int:
    witnesses = list(map(saved_heads, args.heads))
    if args.save_heads and not args.save_heads.parent.is_dir():
        raise BadInput(f"cannot write {args.save_heads}: there is no folder {args.save_heads.parent}")
    with open_store(*required_store_location(args)) as store, Progress("verifying") as progress:
        reports, deployment = verify(store, progress.update, witnesses), store.required_deployment()
    for report in reports:
        print(*_lines(report), sep="\n  ")
    if args.save_heads:
        heads = [KeptHead(each.shard, each.inputs, each.journal_hash, each.records, each.log_hash) for each in reports]
        _save(args.save_heads, heads_text(deployment, heads))
    print("verified: no difference")
    return 0


def _save(path: Path, text: str) -> None:
    """The file may be the only copy of earlier heads, so it is replaced whole or not at all."""
    is_plain = not path.is_symlink() and (path.is_file() or not path.exists())
    draft = path.with_name(f".{path.name}.new") if is_plain else path
    try:
        draft.write_text(text + "\n", encoding="utf-8")
        if is_plain:
            draft.replace(path)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None


def _lines(report: ShardReport) -> Iterator[str]:
    counts = f"{report.inputs:,} inputs, {report.records:,} records, {report.checkpoints:,} checkpoints"
    yield f"shard {report.shard}: {counts}, {report.rollovers:,} rollover snapshots"
    if report.inputs:
        yield f"journal hash {report.journal_hash.hex()}"
        yield f"log hash     {report.log_hash.hex()}"
    if report.unstored_records:
        yield f"still being written, or cut short: the journal is {report.unstored_records:,} records ahead of the log"
    if report.unreplayed_records:
        yield (
            f"still being written, or cut short: the log is {report.unreplayed_records:,} records ahead of the "
            "journal; those were checked by their hashes only"
        )
