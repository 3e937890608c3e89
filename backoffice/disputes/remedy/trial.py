"""Puts an account's true history beside its real one: what differs, and what the client gained by the error."""

from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

from backoffice.disputes.incidents.present import Present
from backoffice.disputes.quotes.hindsight import Hindsight
from backoffice.disputes.remedy.earlier import Record
from backoffice.disputes.truth.account import TrueAccount, prices_of
from backoffice.disputes.truth.difference import Difference
from backoffice.disputes.truth.history import Replay
from backoffice.disputes.truth.policies import Settling
from backoffice.replay.rerun import Rerun
from processors.margin.equity import exact_equity
from schemas.claims import PastQuote
from schemas.log import DealRecord, LogRecord
from schemas.times import NEVER_US

# What is compared, by the type of record. Tickets and running balances may differ where nothing else does.
_COMPARED = {
    "deal": ("ref", "symbol", "side", "entry", "volume", "price", "profit", "swap", "commission", "reason"),
    "order": ("ref", "state", "kind", "volume", "filled", "price", "limit_price", "sl", "tp", "trailing", "expires"),
    "position": ("ref", "side", "volume", "price", "sl", "tp", "trailing"),
    "swap": ("ref", "amount"),
    "balance": ("reason", "amount"),
}


@dataclass(slots=True)
class Outcome:
    true: TrueAccount
    undone: list[LogRecord]  # what happened, and should not have
    due: list[LogRecord]  # what should have happened, and did not
    settles: list[int]
    gain: int  # real equity less true equity
    kept: int


def touches(log: Sequence[LogRecord], start: int, end: int) -> bool:
    """Whether the account dealt or asked to in that span. If not, no quote of the span has done anything to it."""
    return any(start <= each.time <= end and each.TYPE in ("instruction", *_COMPARED) for each in log)


class Trial:
    def __init__(self, present: Present, hindsight: Hindsight, record: Record) -> None:
        self._present, self._hindsight, self._record = present, hindsight, record

    @cached_property
    def harmless_spikes(self) -> tuple[PastQuote, ...]:
        """A spike that missed the real account must not hit the true one. One that hit it needs its own claim."""
        present, (start, log, _) = self._present, self._record
        held = [*present.account.holdings, *(order.symbol for order in present.account.orders.values())]
        symbols = present.with_rates(held + [getattr(getattr(e, "instruction", e), "symbol", "") for e in log])
        spikes = (each for symbol in symbols for each in self._hindsight.undisputed_spikes(symbol, start, present.now))
        harmless = (each for each in spikes if each.start >= start and not touches(log, each.start, each.end))
        return tuple(tick.as_it_arrived for spike in harmless for tick in spike.ticks)

    def outcome(self, settling: Settling, true: TrueAccount | None = None) -> Outcome:
        """`true` is that history, if it has been dealt already."""
        log, earlier = self._record.log, self._earlier
        true = true or self._replay([*earlier, settling])
        remedies = {each.position for each in earlier}
        real = [each for each in log if each.position not in remedies]
        before = self._replay(earlier).records if earlier else real
        settled = {seq for each in earlier for seq in each.settles}
        settles = [e.seq for e in _only_in(real, true.records) if isinstance(e, DealRecord) and e.seq not in settled]
        gain = exact_equity(self._present.account)[0] - true.equity
        undone, due = _only_in(before, true.records), _only_in(true.records, before)
        return Outcome(true, undone, due, settles, gain, self._kept(settling, gain))

    @cached_property
    def _earlier(self) -> list[Settling]:
        """Each with what its remedy gave beyond its own true history, so that none is paid again or taken back."""
        entered: list[Settling] = []
        for _, settling in self._record.earlier:
            true = self._replay([*entered, settling], settling.position)
            real = Rerun(self._present.history, true.number, settling.moment)
            real.deal(real.read(last_position=settling.position))
            entered.append(replace(settling, rest=Difference.between(true.account, real.account)))
        return entered

    def _kept(self, settling: Settling, gain: int) -> int:
        """CLAIM-SPIKE-RESULT. Spikes that are settled at one moment count in the order in which they happened."""
        prices = prices_of(self._present.desk, self._present.account)
        limit = prices.from_currency("USD", prices.group.spike_profit_kept)
        if not limit or not any(each.struck for each in settling.incidents):
            return 0
        peers = [
            entered
            for entered, (decision, _) in zip(self._earlier, self._record.earlier, strict=True)
            if entered.moment == settling.moment and decision.incidents and decision.spikes and not decision.word
        ]
        claims = [replace(each, position=0) for each in (*peers, settling)]
        spikes = sorted((incident for each in claims for incident in each.incidents), key=lambda each: each.start)
        if len(spikes) == 1:
            return min(max(gain, 0), limit)
        others = [each for each in self._earlier if each not in peers]
        equities = [
            self._replay(
                others + [replace(e, incidents=[i for i in e.incidents if i in spikes[:n]]) for e in claims]
            ).equity
            for n in range(len(spikes) + 1)
        ]
        in_all = sum(min(max(before - after, 0), limit) for before, after in pairwise(equities))
        return in_all - sum(each.rest.balance for each in peers if each.rest)

    def _replay(self, settlings: Sequence[Settling], last_position: int = NEVER_US) -> TrueAccount:
        number, (start, log, _) = self._present.account.number, self._record
        replay = Replay(self._present.history, self._hindsight, {number: log}, settlings, self.harmless_spikes, start)
        return replay.run(last_position)[number]


def _only_in(records: Sequence[LogRecord], others: Sequence[LogRecord]) -> list[LogRecord]:
    unmatched, found = Counter(map(_content, others)), []
    for record in records:
        if (content := _content(record)) is not None:
            unmatched[content] -= 1
            if unmatched[content] < 0:
                found.append(record)
    return found


def _content(record: LogRecord) -> Hashable:
    """A market order tells nothing that its deal does not."""
    names = _COMPARED.get(record.TYPE)
    if names is None or (record.TYPE == "order" and getattr(record, "kind", "") == "market"):
        return None
    return record.TYPE, record.time, *(getattr(record, name) for name in names)
