"""The embedded runner's shards, when a store keeps their history."""

from typing import TYPE_CHECKING, Self

from processors.dealer import Dealer, Output, split_at_epochs
from processors.routing import Router
from processors.terms.settings import Settings
from schemas.errors import BadInput, CheckFailed
from schemas.inputs import Configure
from schemas.journal import Batch, Deployment
from schemas.log import LogRecord
from streams.embedded.history_writer import ROLE, HistoryWriter

if TYPE_CHECKING:
    from infra.store.store import Store

CHECKPOINT_INPUTS = 40_000
CHECKPOINT_INPUTS_PER_ACCOUNT = 2  # a checkpoint's cost grows with the book, so its interval does too


class _StoredShard:
    def __init__(self, dealer: Dealer, cursor: dict[str, int], writer: HistoryWriter) -> None:
        self.dealer = dealer
        self._cursor = cursor
        self._writer = writer
        self._checkpointed = dealer.position

    def take(self, batch: Batch) -> list[Output]:
        outputs = []
        for piece in filter(None, split_at_epochs(batch)):
            outputs.append(output := self.dealer.take(piece))
            self._writer.add(output)
            if output.new_epoch:
                self._checkpoint()
        return outputs

    def checkpoint_if_due(self) -> None:
        interval = max(CHECKPOINT_INPUTS, CHECKPOINT_INPUTS_PER_ACCOUNT * len(self.dealer.shard.desk.accounts))
        if self.dealer.position - self._checkpointed >= interval:
            self._checkpoint()

    def finish(self) -> None:
        self._writer.add_snapshots(self.dealer.risk_snapshots(len(self.dealer.shard.desk.accounts)))
        if self.dealer.position > self._checkpointed:
            self._checkpoint()

    def _checkpoint(self) -> None:
        self._writer.add_checkpoint(self.dealer.checkpoint(self._cursor))
        self._checkpointed = self.dealer.position


class StoredShards:
    """Entering carries on from what the store holds, also after a kill. Leaving without an error finishes the run."""

    def __init__(self, store: "Store", deployment: Deployment) -> None:
        binding, live = store.binding(), store.live_pipeline()
        playing_through_kafka = binding and not binding.finished and not binding.writer.startswith(ROLE)
        if not live.ended if live else playing_through_kafka:
            raise BadInput(f"the store at {store.place} is fed through Kafka: send inputs there (--kafka)")
        self.router = Router(deployment)
        self._store = store
        self._writer = HistoryWriter(store, deployment, binding)
        self._shards: list[_StoredShard] = []

    def __enter__(self) -> Self:
        self._shards = [self._resume(number) for number in range(self.router.deployment.shards)]
        self.router.stamp(max(shard.dealer.time for shard in self._shards))
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            if failure is None:
                for shard in self._shards:
                    shard.finish()
                self._writer.finish()
        finally:
            self._writer.close()

    @property
    def rules_version(self) -> int:
        return self._shards[0].dealer.rules_version

    def check_settings(self, configure: Configure) -> None:
        """Raises BadInput for a change that the shards would refuse."""
        Settings(self._shards[0].dealer.shard.desk.settings.state).configured(configure)

    def take(self, shares: list[Batch]) -> list[list[LogRecord]]:
        logs = []
        for shard, share in zip(self._shards, shares, strict=True):
            logs.append([record for output in shard.take(share) for record in output.records])
            shard.checkpoint_if_due()
        self._writer.write_if_full()
        return logs

    def _resume(self, number: int) -> _StoredShard:
        """Takes the journal after the last checkpoint again, and so writes again all that follows from it."""
        if checkpoints := self._store.checkpoints(number):
            dealer, cursor = Dealer.restore(self._store.read_checkpoint(number, checkpoints[0].position))
        else:
            dealer, cursor = Dealer(self.router.deployment, number), {}
        shard = _StoredShard(dealer, cursor, self._writer)
        for taken in self._store.read_journal(number, dealer.position):
            if b"".join(output.journal.hashes for output in shard.take(taken.batch)) != taken.hashes:
                raise CheckFailed(f"shard {number}: the stored journal is damaged; `dealstream verify` says where")
            shard.checkpoint_if_due()
        if self._store.last("log_rows", "seq", number) > dealer.seq:
            raise CheckFailed(f"shard {number}: the stored log is ahead of the journal; `dealstream verify` says where")
        return shard
