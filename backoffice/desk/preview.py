"""What an operation would do, found by dealing it on a copy of its account with the shard's own rules."""

from dataclasses import dataclass

from backoffice.desk.wording import figures_line, sentence
from backoffice.replay.history import History
from backoffice.replay.rerun import Rerun
from backoffice.replay.words import Words
from processors.terms.epochs import RULES_VERSION
from processors.terms.settings import Settings
from schemas.inputs import Epoch
from schemas.journal import AnyInput, Entry
from schemas.log import LogRecord
from schemas.snapshots import Snapshot
from streams.files.own_clock import batch_of


@dataclass(frozen=True, slots=True)
class Preview:
    records: list[LogRecord]
    lines: list[str]  # the same in words, with the market and the account's figures before and after


class Trial:
    """The settings, the markets and at most one account, as of the last input. Nothing done here is kept."""

    def __init__(self, history: History, account: int | None) -> None:
        self._account = account or 0
        rerun = Rerun.to(history, self._account)
        self._shard, self.desk = rerun.shard, rerun.desk
        if self.desk.rules_version != RULES_VERSION:  # the operation itself would start the new epoch
            self._deal(Epoch(rules_version=RULES_VERSION))

    @property
    def settings(self) -> Settings:
        return self.desk.settings

    @property
    def words(self) -> Words:
        account = self.desk.accounts.get(self._account)
        return Words(self.settings, account.group.currency if account else "")

    def preview(self, operation: AnyInput) -> Preview:
        """It changes the copy, so a trial gives one preview."""
        before, records = self._figures(), self._deal(operation)
        after, words = self._figures(), self.words
        symbols = dict.fromkeys(getattr(record, "symbol", None) for record in records)
        if ticket := getattr(operation, "ticket", None):
            symbols |= {each.symbol: None for each in (before.positions if before else ()) if each.ticket == ticket}
        markets = (self.desk.markets[name] for name in symbols if name in self.desk.markets)
        lines = [f"{each.symbol} is at {words.quote(each.symbol, each.bid, each.ask)}" for each in markets if each.bid]
        lines += [sentence(record, words) for record in records]
        if before and after:
            lines.append(figures_line(before, after, words))
        return Preview(records, lines)

    def _deal(self, record: AnyInput) -> list[LogRecord]:
        logged = self._shard.apply(batch_of([Entry(self.desk.now, record)]))
        return [each for each in logged if each.account in (None, self._account)]

    def _figures(self) -> Snapshot | None:
        return self._shard.snapshot(self._account) if self._account in self.desk.accounts else None
