"""A shard with its two hash chains and its checkpoints: what the embedded runner, a worker and `verify` all drive."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

from processors import checkpoint
from processors.checkpoint import AccountEncoder
from processors.shard import Shard
from schemas.chains import LOG_START, journal_hashes, journal_start, seal
from schemas.inputs import Epoch
from schemas.journal import Batch, Deployment, Taken
from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from schemas.state import CheckpointHead, CheckpointPart


@dataclass(slots=True)
class Output:
    journal: Taken
    records: list[LogRecord]
    messages: list[bytes]  # the same records, encoded
    snapshots: list[Snapshot]
    new_epoch: bool  # the caller must checkpoint before the next input


def split_at_epochs(batch: Batch) -> Iterator[Batch]:
    """So that a checkpoint can stand exactly where an epoch starts."""
    start = 0
    for slot, entry in zip(batch.slots, batch.entries, strict=True):
        if isinstance(entry.input, Epoch):
            yield batch.cut(start, slot + 1)
            start = slot + 1
    if start < len(batch):
        yield batch.cut(start, len(batch)) if start else batch


class Dealer:
    """A `guided` one gives its checkpoints a guide, and starts from such a one with its accounts dormant."""

    def __init__(self, deployment: Deployment, shard_number: int, snapshots: bool = True, guided: bool = False) -> None:
        self.deployment = deployment
        self.shard = Shard(shard_number)
        self.journal_hash = journal_start(deployment, shard_number)
        self.log_hash = LOG_START
        self._desk = self.shard.desk
        self._desk.snapshots = [] if snapshots else None
        self._encoder = AccountEncoder(self._desk, guided)
        self._unshown: set[int] = set()
        self._in_turn: list[int] = []

    @classmethod
    def restore(
        cls, parts: list[CheckpointPart], only_account: int | None = None, snapshots: bool = True, guided: bool = False
    ) -> tuple["Dealer", dict[str, int]]:
        """The dealer that wrote the checkpoint, and its cursor. Raises CheckFailed if a part is missing or damaged."""
        head = checkpoint.read_head(parts)
        dealer = cls(head.deployment, head.shard, snapshots)
        dealer._encoder = checkpoint.restore(dealer._desk, parts, only_account, guided)
        dealer.shard.timetable.reschedule()
        dealer.journal_hash, dealer.log_hash = head.journal_hash, head.log_hash
        return dealer, head.cursor

    @property
    def position(self) -> int:
        return self._desk.position

    @property
    def seq(self) -> int:
        return self._desk.seq

    @property
    def time(self) -> int:
        return self._desk.now

    @property
    def rules_version(self) -> int:
        return self._desk.rules_version

    @property
    def dormant_count(self) -> int:
        return len(self._encoder.dormant.numbers)

    @property
    def account_count(self) -> int:
        return len(self._desk.accounts) + self.dormant_count

    def load_dormant(self, max_accounts: int) -> None:
        self._encoder.dormant.load_some(max_accounts)

    def take(self, batch: Batch) -> Output:
        desk, rules_version = self._desk, self.rules_version
        if self.dormant_count:
            self._encoder.dormant.load_for(batch, self.shard.timetable.next_due_for_all())
        hashes = journal_hashes(self.journal_hash, batch)
        journal = Taken(desk.shard, desk.position + 1, self.journal_hash, batch, b"".join(hashes))
        records = self.shard.apply(batch)
        messages = seal(self.log_hash, records)
        if hashes:
            self.journal_hash = hashes[-1]
        if records:
            self.log_hash = records[-1].hash
        snapshots = desk.snapshots or []
        if snapshots:
            desk.snapshots = []
        return Output(journal, records, messages, snapshots, self.rules_version != rules_version)

    def prepare_checkpoint(self, max_accounts: int) -> bool:
        """Does some of the next checkpoint's work now. True when none is left."""
        self._note_changes()
        self._encoder.refresh(max_accounts)
        return not self._encoder.stale

    def checkpoint(self, cursor: dict[str, int]) -> list[CheckpointPart]:
        return self.freeze(cursor)()

    def freeze(self, cursor: dict[str, int]) -> Callable[[], list[CheckpointPart]]:
        """Fixes a checkpoint's content. What it returns packs that, on any thread, while dealing goes on."""
        desk = self._desk
        self._note_changes()
        head = CheckpointHead(
            deployment=self.deployment,
            shard=desk.shard,
            rules_version=desk.rules_version,
            position=desk.position,
            journal_hash=self.journal_hash,
            seq=desk.seq,
            log_hash=self.log_hash,
            time=desk.now,
            cursor=cursor,
            settings=desk.settings.state,
            markets=checkpoint.market_states(desk),
            page_hashes=[],
            page_starts=[],
        )
        accounts, guide = self._encoder.frozen(), self._encoder.guide
        return partial(checkpoint.write_parts, head, accounts, guide.frozen(self.journal_hash) if guide else None)

    def risk_snapshots(self, max_accounts: int) -> list[Snapshot]:
        """Values accounts that have changed since they were last shown, and then the others in turn.

        Some room always goes to the turn, so that a busy few cannot hide a quiet account that prices are ruining.
        """
        self._note_changes()
        accounts = self._desk.accounts
        if max_accounts >= len(accounts):
            chosen, self._unshown = set(accounts), set()
        else:
            chosen = {self._unshown.pop() for _ in range(min(len(self._unshown), max_accounts * 3 // 4))}
            self._in_turn = self._in_turn or [number for number, account in accounts.items() if account.positions]
            chosen.update(self._in_turn.pop() for _ in range(min(len(self._in_turn), max_accounts - len(chosen))))
        return [self.shard.snapshot(number) for number in sorted(chosen)]

    def discard(self) -> None:
        """Frees the book, which is then of no use. Accounts and their markets' ladders would keep each other alive."""
        while self._desk.accounts:
            self._desk.accounts.popitem()[1].holdings.clear()
        vars(self._desk).clear()
        vars(self._encoder).clear()

    def _note_changes(self) -> None:
        self._encoder.stale |= self._desk.changed
        self._unshown |= self._desk.changed
        self._desk.changed.clear()
