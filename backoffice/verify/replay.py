"""Deals a shard's stored journal again, and compares the outcome with its stored log, snapshots and checkpoints."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from itertools import pairwise

from backoffice.verify.extent import Extent, difference, stored_head, wrong_checkpoint
from backoffice.verify.rollovers import RolloverCheck
from infra.store.store import Store
from processors.checkpoint import read_head
from processors.dealer import Dealer
from schemas.chains import LOG_START
from schemas.errors import BadInput, CheckFailed
from schemas.fields import HASH_BYTES
from schemas.flat import json_values
from schemas.inputs import Epoch
from schemas.journal import Batch, Deployment, Taken
from schemas.log import LogRecord
from schemas.state import CheckpointHead, CheckpointPart


@dataclass(slots=True)
class ShardReport:
    """What was found to be right. Only a store that is unfinished can have a tail."""

    shard: int
    inputs: int = 0
    records: int = 0
    checkpoints: int = 0
    rollovers: int = 0  # snapshots
    journal_hash: bytes = bytes(HASH_BYTES)
    log_hash: bytes = LOG_START
    unstored_records: int = 0  # the journal's tail gives them, and the log does not have them yet
    unreplayed_records: int = 0  # the log's tail has them, and the journal does not have their inputs yet


class Replay:
    """The dealer follows the journal's epochs, and deals each by its own rules."""

    def __init__(self, store: Store, deployment: Deployment, extent: Extent, log: Iterator[LogRecord]) -> None:
        self._store = store
        self._deployment = deployment
        self._extent = extent
        self._checkpoints = set(extent.checkpoints)
        self._log = log
        self._next = next(log, None)
        self._dealer = Dealer(deployment, extent.shard)
        self._rollovers = RolloverCheck(store, extent)
        self._report = ShardReport(extent.shard)

    def take(self, taken: Taken) -> None:
        batch, report = taken.batch, self._report
        epochs = (slot + 1 for slot, each in zip(batch.slots, batch.entries, strict=True) if type(each.input) is Epoch)
        checkpoints = (position - report.inputs for position in self._checkpoints)
        cuts = {0, len(batch), *epochs, *(n for n in checkpoints if 0 < n < len(batch))}
        for start, end in pairwise(sorted(cuts)):
            version = self._dealer.rules_version
            report.inputs += end - start
            report.journal_hash = taken.hashes[(end - 1) * HASH_BYTES : end * HASH_BYTES]
            self._deal(batch.cut(start, end))
            new_epoch = version not in (0, self._dealer.rules_version)
            if report.inputs in self._checkpoints:
                self._check_checkpoint()
            elif new_epoch and report.inputs < self._extent.checkpoint_position:
                raise wrong_checkpoint(report.shard, report.inputs, "an epoch starts here, but it is missing")

    def finish(self, finished: bool) -> ShardReport:
        while self._next is not None:
            if self._next.position <= self._report.inputs:
                raise self._wrong(self._next.seq, "the replay logs no such record")
            self._report.unreplayed_records += 1
            self._advance(self._next)
        self._report.rollovers = self._rollovers.finish(self._report.inputs, finished)
        return self._report

    def _deal(self, batch: Batch) -> None:
        output = self._dealer.take(batch)
        for record in output.records:
            if self._next is None:
                self._report.unstored_records += 1
            elif self._next.hash == record.hash:
                self._advance(self._next)
            else:
                stored, replayed = json_values(self._next), json_values(record)
                found = [stored.get(name) for name in replayed]
                raise self._wrong(record.seq, difference(replayed, found, list(replayed.values()), "the replay"))
        self._rollovers.check(output.snapshots)

    def _advance(self, record: LogRecord) -> None:
        self._report.records, self._report.log_hash = record.seq, record.hash
        self._next = next(self._log, None)

    def _check_checkpoint(self) -> None:
        report = self._report
        if self._next is not None and self._next.position <= report.inputs:
            raise self._wrong(self._next.seq, "the replay logs no such record")
        if report.unstored_records:
            raise self._wrong(report.records + 1, "it is missing")
        parts = self._store.read_checkpoint(report.shard, report.inputs)
        if not parts:
            return  # it was thinned meanwhile
        head = stored_head(parts)
        try:
            self._check_head(head, parts)
            replayed = self._dealer.checkpoint(head.cursor)
            _check_state(head, read_head(replayed))
            if replayed != parts:  # another zlib may compress the same state to other bytes
                Dealer.restore(parts, snapshots=False)
        except (BadInput, CheckFailed) as error:
            raise wrong_checkpoint(report.shard, report.inputs, str(error)) from None
        report.checkpoints += 1

    def _check_head(self, head: CheckpointHead, parts: list[CheckpointPart]) -> None:
        report = self._report
        wanted = {
            "deployment": self._deployment,
            "shard": report.shard,
            "position": report.inputs,
            "rules_version": self._dealer.rules_version,
            "journal_hash": report.journal_hash,
            "seq": report.records,
            "log_hash": report.log_hash,
        }
        if (found := [getattr(head, name) for name in wanted]) != list(wanted.values()):
            raise CheckFailed(difference(wanted, found, list(wanted.values()), "the stored history"))
        if any(part.time != head.time for part in parts):
            raise CheckFailed("time_us is not the time in its head")

    def _wrong(self, seq: int, problem: str) -> CheckFailed:
        return self._extent.wrong("log_rows", "seq", seq, problem)


def _check_state(stored: CheckpointHead, replayed: CheckpointHead) -> None:
    for each in fields(stored):
        if getattr(stored, each.name) != getattr(replayed, each.name):
            raise CheckFailed(f"it differs from the replay in {each.name}")
