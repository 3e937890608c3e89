"""Deals one account's inputs again. No account's results depend on another's, so the others are left out."""

from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from operator import attrgetter

from backoffice.replay.history import History
from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.dealer import Dealer
from schemas.errors import BadInput
from schemas.inputs import Clock
from schemas.journal import AnyInput, Batch, Entry
from schemas.log import LogRecord
from schemas.times import NEVER_US, time_text
from streams.files.own_clock import batch_of

_CLOCK = Clock()


class Rerun:
    """Starts at the newest checkpoint from before a time. `read` gives the journal on from there, and `deal` deals.

    Each epoch is dealt by its own rules. `others` are more accounts of the same shard, to be dealt in the same pass.
    """

    def __init__(self, history: History, account: int, before: int, others: Collection[int] = ()) -> None:
        self.number, self.numbers = account, {account, *others}
        only = account if len(self.numbers) == 1 else None
        shard, parts = history.deployment.shard_of(account), history.checkpoint(account, before, whole=only is None)
        dealer = Dealer.restore(parts, only, snapshots=False)[0] if parts else Dealer(history.deployment, shard, False)
        self.shard = dealer.shard
        self.desk = dealer.shard.desk
        self.start = self.position = dealer.position  # `position` is that of the last input read
        self.records: list[LogRecord] = []  # the account's; their seqs and hashes are not the log's
        self._journal = history.journal(shard, self.start)
        self._unread = Batch()

    @classmethod
    def to(cls, history: History, account: int, until: int = NEVER_US, others: Collection[int] = ()) -> "Rerun":
        """The account as of a time, or else as of the last input."""
        rerun = cls(history, account, until + 1, others)
        rerun.deal(rerun.read(until))
        return rerun

    @property
    def account(self) -> Account:
        if (account := self.desk.accounts.get(self.number)) is None:
            raise BadInput(f"there is no account {self.number} as of {time_text(self.desk.now)}")
        return account

    def read(self, until: int = NEVER_US, last_position: int = NEVER_US) -> Iterator[Batch]:
        """The next inputs up to a time or a position. Other accounts' become clocks, which keeps the positions."""
        while batch := self._unread or next(filter(None, self._journal), None):
            in_time = bisect_right(batch.times, until) + bisect_right(batch.entries, until, key=attrgetter("time"))
            count = max(0, min(in_time, last_position - self.position))
            piece, self._unread = batch.cut(0, count), batch.cut(count, len(batch))
            self.position += count
            if piece:
                yield replace(piece, entries=[self._own(entry) for entry in piece.entries])
            if self._unread:
                return

    def deal(self, batches: Iterable[Batch]) -> None:
        for batch in batches:
            self.records += [record for record in self.shard.apply(batch) if record.account in self.numbers]

    def deal_input(self, time: int, record: AnyInput) -> None:
        """One that is not in the journal."""
        self.deal([batch_of([Entry(time, record)])])

    def _own(self, entry: Entry) -> Entry:
        owner = getattr(entry.input, "account", None)
        return entry if owner is None or owner in self.numbers else Entry(entry.time, _CLOCK)


def latest_desk(history: History) -> Desk:
    """The settings, the markets and the time, as of the last stored input."""
    return Rerun.to(history, 0).desk
