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

_TURN_ACCOUNTS = 8


class Checkpointer:
    def __init__(self, replica: Replica, publisher: Publisher, wire: Wire, longest_seconds: float) -> None:
        # A standby's count is too high, as the owner has checkpointed since; and a takeover is no time for one.
        self.work_seconds = min(replica.work_seconds, WORK_SECONDS / 2)
        self._dealer, self._journal, self._publisher, self._wire = replica.dealer, replica.journal, publisher, wire
        self._longest_seconds = longest_seconds
        self._position, self._made_at = replica.checkpoint_position, time.monotonic()
        # Hashing and compressing a large book takes most of a second, and needs the interpreter for little of it.
        self._packer = ThreadPoolExecutor(1, "checkpoint")
        self._prepared = 0  # accounts encoded for the next one
        self._packing: Future[list[Outgoing]] | None = None

    def work(self, seconds: float) -> bool:
        """If one is due, encodes accounts for about so long, and makes it once none is left. True if more remains."""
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
        behind = self._journal.end() > self._journal.cursor.offset
        if behind and self.work_seconds < 3 * enough_work:
            return True  # clients are waiting for the backlog, so it goes first
        deadline = time.perf_counter() + seconds
        while not self._dealer.prepare_checkpoint(_TURN_ACCOUNTS):
            self._prepared += _TURN_ACCOUNTS
            outrun = self._prepared > 2 * self._dealer.account_count  # they change faster than they are encoded
            if time.perf_counter() > deadline and not outrun:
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
