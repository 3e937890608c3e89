"""Replays the stored journal, and checks the log, both hash chains, the checkpoints, the quotes and the results.

Exits with 1 at the first difference, and names the row. It can run while a pipeline is writing.
"""

import argparse
from collections.abc import Iterator

from backoffice.verify import ShardReport, verify
from dealstream.options import add_store, required_store_location
from dealstream.progress import Progress
from infra.store.store import open_store

EXAMPLES = """  dealstream verify --data store
  dealstream verify --clickhouse clickhouse://localhost/dealstream"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_store(parser)


def execute(args: argparse.Namespace) -> int:
    with open_store(*required_store_location(args)) as store, Progress("verifying") as progress:
        reports = verify(store, progress.update)
    for report in reports:
        print(*_lines(report), sep="\n  ")
    print("verified: no difference")
    return 0


def _lines(report: ShardReport) -> Iterator[str]:
    counts = f"{report.inputs:,} inputs, {report.records:,} records, {report.checkpoints:,} checkpoints"
    yield f"shard {report.shard}: {counts}"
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
