"""Stores what the embedded shards produce, in large batches and on a thread of its own."""

from concurrent.futures import Future, ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from processors.dealer import Output
from schemas.errors import BadInput
from schemas.journal import Deployment
from schemas.snapshots import Snapshot
from schemas.state import CheckpointPart

if TYPE_CHECKING:
    from infra.store.reader import Binding
    from infra.store.store import Store

ROLE = "embedded"
LOAD_ROWS = 100_000


@dataclass(slots=True)
class _Load:
    outputs: list[Output] = field(default_factory=list)
    snapshots: list[Snapshot] = field(default_factory=list)
    parts: list[CheckpointPart] = field(default_factory=list)
    rows: int = 0


class HistoryWriter:
    """One load gathers while at most one is being written.

    Each load goes in this order: the journals of all shards at once, the log, snapshots, checkpoints.
    So wherever the process dies, the stored journal after the last checkpoint gives everything that is missing.
    """

    def __init__(self, store: "Store", deployment: Deployment, found: "Binding | None") -> None:
        """`found` is the store's binding when its history was read."""
        self._store = store
        self._deployment = deployment
        self._binding = found
        self._bound = False
        self._load = _Load()
        self._thread = ThreadPoolExecutor(1, "store-writer")
        self._writing: Future[None] | None = None

    def add(self, output: Output) -> None:
        self._load.outputs.append(output)
        self._load.rows += len(output.journal.batch) + len(output.records)
        self.add_snapshots(output.snapshots)

    def add_snapshots(self, snapshots: list[Snapshot]) -> None:
        self._load.snapshots += snapshots
        self._load.rows += len(snapshots)

    def add_checkpoint(self, parts: list[CheckpointPart]) -> None:
        self._load.parts += parts

    def write_if_full(self) -> None:
        """Only when all shards have taken the same quotes, so that the stored ones never differ."""
        if self._load.rows >= LOAD_ROWS:
            self._hand_over()

    def finish(self) -> None:
        self._hand_over()
        self._wait()
        if self._bound:
            self._store.finish()
            for shard in range(self._deployment.shards):
                self._store.thin_checkpoints(shard)

    def close(self) -> None:
        self._thread.shutdown()

    def _hand_over(self) -> None:
        self._wait()
        load, self._load = self._load, _Load()
        if load.rows or load.parts:
            self._writing = self._thread.submit(self._write, load)

    def _wait(self) -> None:
        if self._writing is not None:
            self._writing.result()

    def _write(self, load: _Load) -> None:
        self._check_alone()
        if not self._bound:
            was_cut_short = self._binding is not None and not self._binding.finished
            self._binding, self._bound = self._store.bind(self._deployment, ROLE), True
            self._check_alone()
            if was_cut_short:
                for shard in range(self._deployment.shards):
                    self._store.drop_loose_inputs(shard)
        self._store.write_journal([output.journal for output in load.outputs])
        self._store.write_log(
            [message for output in load.outputs for message in output.messages],
            [record for output in load.outputs for record in output.records],
        )
        self._store.write_snapshots(load.snapshots)
        self._store.write_checkpoint(load.parts)

    def _check_alone(self) -> None:
        if self._store.binding() != self._binding:
            raise BadInput(f"another process has begun to write to the store at {self._store.place}")
