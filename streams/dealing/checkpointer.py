"""Makes an owner's checkpoints in small turns between frames, so that no deal waits for one."""

import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor

from schemas.codec import encode
from streams.dealing.publisher import Outgoing, Publisher
from streams.dealing.replica import Replica
from streams.kafka.wire import Wire

# A cold start replays what was dealt since the last checkpoint, so this much CPU time brings the next one. A large
# book is given longer, since its checkpoint costs more, and loading it takes longer than the replay anyway.
WORK_SECONDS = 2.0
WORK_SECONDS_PER_ACCOUNT = 0.00005

# Frames go first until so many times that work has been done. Then a checkpoint gets this share of their time.
_OVERDUE_TIMES = 3
_OVERDUE_SHARE = 0.2
_IDLE_TURN_SECONDS = 0.001


class Checkpointer:
    def __init__(self, replica: Replica, publisher: Publisher, wire: Wire, longest_seconds: float) -> None:
        # A standby's count is too high, as the owner has checkpointed since; and a takeover is no time for one.
        self.work_seconds = min(replica.work_seconds, WORK_SECONDS / 2)
        self._dealer, self._journal, self._publisher, self._wire = replica.dealer, replica.journal, publisher, wire
        self._longest_seconds = longest_seconds
        self._position, self._made_at = replica.checkpoint_position, time.monotonic()
        # Hashing and compressing a large book takes most of a second, and needs the interpreter for little of it.
        self._packer = ThreadPoolExecutor(1, "checkpoint")
        self._turn_seconds = 0.0  # negative while the last turn is owed for
        self._prepared = 0  # accounts encoded for the next one
        self._packing: Future[list[Outgoing]] | None = None

    def work(self, dealt_seconds: float) -> bool:
        """After a frame that took so long, or none. Encodes some accounts if a checkpoint is due, and makes it once
        none is left. True if more remains.
        """
        if self._packing is not None:
            if self._packing.done():
                self._publisher.trickle(self._packing.result())
                self._packing = None
            return False
        enough_work = max(WORK_SECONDS, WORK_SECONDS_PER_ACCOUNT * self._dealer.account_count)
        old = time.monotonic() - self._made_at >= self._longest_seconds
        if not (old or self.work_seconds >= enough_work):
            return False
        if self._dealer.position == self._position or self._publisher.trickling:
            return False
        if not dealt_seconds:
            self._turn_seconds = _IDLE_TURN_SECONDS
        elif self.work_seconds >= _OVERDUE_TIMES * enough_work:
            self._turn_seconds += dealt_seconds * _OVERDUE_SHARE
        deadline, ready = time.perf_counter() + self._turn_seconds, False
        # Accounts may change faster than they are encoded, and then the rest must be done at once.
        while not ready and (time.perf_counter() < deadline or self._prepared > 2 * self._dealer.account_count):
            ready, self._prepared = self._dealer.prepare_checkpoint(1), self._prepared + 1
        self._turn_seconds = min(deadline - time.perf_counter(), 0)
        if not ready:
            return True
        self._packing = self._packer.submit(self._frozen({}))
        return False

    def whole(self, notes: dict[str, int]) -> list[Outgoing]:
        """One made now, with `notes` in its cursor. It takes the place of one that is still being packed."""
        return self._frozen(notes)()

    def close(self) -> None:
        self._packer.shutdown(wait=False)

    def _frozen(self, notes: dict[str, int]) -> Callable[[], list[Outgoing]]:
        pack, self._packing, self._prepared = self._dealer.freeze(self._journal.cursor.saved() | notes), None, 0
        self._position, self._made_at, self.work_seconds = self._dealer.position, time.monotonic(), 0
        return lambda: [("checkpoints", self._wire.reframe("checkpoints", encode(part))) for part in pack()]
