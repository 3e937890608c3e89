"""A copy of one shard, which deals what that shard has published and decides nothing."""

from collections import deque
from collections.abc import Iterator

from processors.dealer import Dealer, Output
from schemas.errors import CheckFailed
from schemas.fields import HASH_BYTES
from schemas.journal import Taken
from schemas.log import LogRecord
from web.live.recent import Recent


class Gap(Exception):
    """What comes next is no longer there, so the copy must be loaded anew."""


def catch_up(dealer: Dealer, taken: Taken) -> Output | None:
    """Deals the part of a stretch of the journal that the dealer lacks."""
    known = dealer.position + 1 - taken.first_position
    if known < 0:
        raise Gap(f"inputs {dealer.position + 1} to {taken.first_position - 1} of shard {taken.shard} are missing")
    if known >= len(taken.batch):
        return None
    output = dealer.take(taken.batch.cut(known, len(taken.batch)) if known else taken.batch)
    dealer.shard.desk.changed.clear()  # only checkpoints want to know
    if dealer.journal_hash != taken.hashes[-HASH_BYTES:]:
        raise CheckFailed(f"shard {taken.shard}: the journal differs from its hash at position {dealer.position}")
    return output


class Replica:
    """The rules give an account's figures and prices. A record is passed on only once the log has shown the same."""

    def __init__(self, dealer: Dealer, recent: Recent, offsets: dict[str, int]) -> None:
        self.desk = dealer.shard.desk
        self.recent = recent
        self.offsets = offsets  # the next to read, in `taken` and in `log`
        self._dealer = dealer
        self._dealt: deque[tuple[Output, int, bytes]] = deque()  # each with the log's seq and hash after it
        self._logged: deque[LogRecord] = deque()
        # The log may have been read short of the dealer, whose hash there must still be compared.
        self._unconfirmed = (dealer.seq, dealer.log_hash)

    def take(self, message: Taken | LogRecord) -> None:
        if isinstance(message, Taken):
            if output := catch_up(self._dealer, message):
                self._dealt.append((output, self._dealer.seq, self._dealer.log_hash))
        elif message.seq == (expected := (self._logged[-1].seq if self._logged else self.recent.head) + 1):
            self._logged.append(message)
        elif message.seq > expected:
            raise Gap(f"records {expected} to {message.seq - 1} of shard {message.shard} are missing")

    def confirmed(self) -> Iterator[Output]:
        """What has been dealt and logged alike since the last call. Its records are in `recent` by then."""
        if not self._confirm(*self._unconfirmed):
            return
        while self._dealt and self._confirm(*self._dealt[0][1:]):
            yield self._dealt.popleft()[0]

    def _confirm(self, seq: int, log_hash: bytes) -> bool:
        if seq <= self.recent.head:
            return True
        if len(self._logged) < seq - self.recent.head:
            return False
        compare(self._logged[seq - self.recent.head - 1], log_hash)
        while self.recent.head < seq:
            self.recent.add(self._logged.popleft())
        return True


def compare(logged: LogRecord, log_hash: bytes) -> None:
    """The hashes are chained, so one equal record means that all before it are equal."""
    if logged.hash != log_hash:
        raise CheckFailed(
            f"shard {logged.shard}: this program's replay differs from the log at or before seq {logged.seq}; "
            "run the web service from the same release as the dealers, and see `dealstream verify`"
        )
