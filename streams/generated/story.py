"""Tells from the demo's log what the generated market did to the generated clients."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from schemas.inputs import Configure
from schemas.log import (
    BalanceRecord,
    DealRecord,
    LogRecord,
    OfferRecord,
    QuoteRefusedRecord,
    RejectedRecord,
    StopOutRecord,
    TermsRecord,
)
from schemas.numbers import ONE, divide, to_decimal
from schemas.times import MINUTE_US, to_datetime
from streams.generated.market import CRASH, CRASH_US, REOPENING, SPIKE, WALKS

COLUMNS = ("rulebook", "clients", "deals", "requotes", "refused", "stop-outs", "closed result, USD")

_COUNTED = {
    TermsRecord: "clients",
    DealRecord: "deals",
    OfferRecord: "requotes",
    RejectedRecord: "refused",
    StopOutRecord: "stop-outs",
}
_INDENT = " " * len("Fri 15:00  ")
_EVENTS = {
    "crash": range(CRASH, CRASH + CRASH_US),
    "gap": range(REOPENING, REOPENING + MINUTE_US),
    "spike": range(SPIKE, SPIKE + 1),
}


@dataclass(slots=True)
class _Event:
    fired: int = 0
    stopped_out: set[int | None] = field(default_factory=set)
    forgiven: int = 0

    def __str__(self) -> str:
        forgiven = f"; negative balances forgiven: {_money(self.forgiven)} USD" if self.forgiven else ""
        return f"orders fired: {self.fired}; clients stopped out: {len(self.stopped_out)}{forgiven}"


class Story:
    def __init__(self, configure: Configure) -> None:
        self.records = 0
        self._groups = configure.groups
        self._rulebooks: dict[int | None, str] = {}
        self._tallies: Mapping[str, Counter[str]] = defaultdict(Counter)
        self._events = {name: _Event() for name in _EVENTS}
        self._spike_closes: list[DealRecord] = []
        self._spike_deals: Counter[int | None] = Counter()
        self._filtered: set[str] = set()

    def take(self, records: Sequence[LogRecord]) -> None:
        self.records += len(records)
        for record in records:
            if isinstance(record, TermsRecord):
                self._rulebooks[record.account] = str(self._groups[record.group]["rulebook"])
            if record.account in self._rulebooks:
                self._count(record, self._tallies[self._rulebooks[record.account]])
            for name, span in _EVENTS.items():
                if record.time in span:
                    self._note(record, self._events[name])

    def table(self) -> list[tuple[str | int, ...]]:
        """A row of COLUMNS for each rulebook."""
        return [
            (rulebook, *(tally[column] for column in COLUMNS[1:-1]), divide(tally["result"], ONE))
            for rulebook, tally in sorted(self._tallies.items())
        ]

    def events(self) -> list[str]:
        crashed = min(WALKS, key=lambda symbol: WALKS[symbol].crash)
        spiked = [symbol for symbol, walk in WALKS.items() if walk.spike]
        filtered = " and ".join(sorted(self._filtered)) or "none"
        percent, minutes = -WALKS[crashed].crash // 100, CRASH_US // MINUTE_US
        lines = [
            f"{_when(CRASH)}  crash: {crashed} loses {percent}% in {minutes} minutes",
            f"{_INDENT}{self._events['crash']}",
            f"{_when(REOPENING)}  weekend gap",
            f"{_INDENT}{self._events['gap']}",
            f"{_when(SPIKE)}  spike: a bad quote on {' and '.join(spiked)}; the filter refused {filtered}",
            f"{_INDENT}{self._events['spike']}",
        ]
        for deal, verb in ((self.victim(), "was stopped out and lost"), (self.winner(), "took a profit of")):
            if deal:
                amount = _money(abs(deal.profit))
                lines.append(f"{_INDENT}account {deal.account} {verb} {amount} USD on {deal.symbol} at that quote")
        return lines

    def victim(self) -> DealRecord | None:
        """The stop-out on the spike that lost most, preferring a client to whom nothing else happened then."""
        losses = [deal for deal in self._spike_closes if deal.reason == "stop_out" and deal.profit < 0]
        return min(losses, key=lambda deal: (self._spike_deals[deal.account], deal.profit, deal.ticket), default=None)

    def winner(self) -> DealRecord | None:
        """The close on the spike that gained most."""
        gains = [deal for deal in self._spike_closes if deal.profit > 0]
        return max(gains, key=lambda deal: (deal.profit, deal.ticket), default=None)

    def _count(self, record: LogRecord, tally: Counter[str]) -> None:
        if column := _COUNTED.get(type(record)):
            tally[column] += 1
        if isinstance(record, DealRecord):
            tally["result"] += record.profit + record.swap + record.commission

    def _note(self, record: LogRecord, event: _Event) -> None:
        if isinstance(record, StopOutRecord):
            event.stopped_out.add(record.account)
        elif isinstance(record, BalanceRecord) and record.reason == "negative_balance":
            event.forgiven += record.amount
        elif isinstance(record, QuoteRefusedRecord) and record.time == SPIKE:
            self._filtered.add(record.symbol)
        elif isinstance(record, DealRecord):
            event.fired += record.reason in ("pending", "sl", "tp")
            self._spike_deals[record.account] += record.time == SPIKE
            if record.time == SPIKE and record.closed and WALKS[record.symbol].spike:
                self._spike_closes.append(record)


def _when(time_us: int) -> str:
    return f"{to_datetime(time_us):%a %H:%M}"


def _money(billionths: int) -> str:
    return f"{to_decimal(billionths):,.2f}"
