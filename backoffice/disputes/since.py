"""What the market did after an incident: the best exit price, and what becomes of a reinstated position."""

from dataclasses import replace

from backoffice.disputes import quote_history
from backoffice.disputes.audit.money import Prices
from backoffice.disputes.audit.ticks import Tick
from backoffice.disputes.case import Case
from backoffice.disputes.spikes import SpikeFinder
from backoffice.replay.rerun import Rerun
from backoffice.replay.what_if import without
from processors.watch import stop_out
from schemas.claims import PastQuote
from schemas.inputs import Clock
from schemas.journal import Entry
from schemas.log import DealRecord
from schemas.numbers import MAX_NUMBER
from schemas.state import Position
from schemas.times import SECOND_US


class Aftermath:
    """Leaves out the incident's own bad quotes, every struck quote, and any later spike."""

    def __init__(self, case: Case, start: int, bad: list[PastQuote]) -> None:
        self._case, self._start = case, start
        self._bad = bad + quote_history.struck_quotes(case.store, start)
        self._ticks: dict[tuple[str, int], list[Tick]] = {}

    def best_exit(self, prices: Prices, symbol: str, sign: int, after: int) -> tuple[int, int] | None:
        """The best price for a deal of that sign, and its time, up to now or the remedy's due date."""
        until = min(self._case.present.now, self._case.claim.remedy_due)
        ticks = [tick for tick in self._good_ticks(symbol, until) if after <= tick.time <= until]
        if not ticks:
            return None
        best = min(ticks, key=lambda tick: tick.ask if sign > 0 else -tick.bid)
        return replace(prices, ticks={symbol: best}).price(symbol, sign), best.time

    def carry(self, positions: list[Position], first_position: int) -> tuple[list[Position], list[DealRecord]]:
        """Deals the quotes and rollovers from a journal position on, for these positions alone and with no stop-out.

        Gives those that are still open, and the deals that closed the others.
        """
        case = self._case
        for symbol in {position.symbol for position in positions}:
            self._good_ticks(symbol, case.present.now)
        rerun = Rerun(case.history, case.claim.account, self._start)
        rerun.deal(rerun.read(last_position=first_position - 1))
        desk, account = rerun.desk, rerun.account
        for held in list(account.positions.values()):
            account.remove_position(held)
        for order in list(account.orders.values()):
            account.remove_order(order)
        account.balance = MAX_NUMBER
        for position in (replace(each, closing=0) for each in positions):
            account.add_position(position, desk.pricing(position.symbol, account))
            desk.index.watch_position(account, desk.markets[position.symbol], position)
        stop_out.settle(desk, account)
        rerun.records.clear()
        for batch in rerun.read():
            entries = [Entry(each.time, Clock()) if hasattr(each.input, "account") else each for each in batch.entries]
            rerun.deal([without(self._bad, replace(batch, entries=entries))])
        return list(account.positions.values()), [each for each in rerun.records if isinstance(each, DealRecord)]

    def _good_ticks(self, symbol: str, until: int) -> list[Tick]:
        """Also notes the spikes among them as bad."""
        if (symbol, until) not in self._ticks:
            case, settings = self._case, self._case.present.desk.settings
            since = self._start - case.criteria.calm_seconds * SECOND_US
            ticks = quote_history.accepted(case.store, settings, symbol, since, until + case.reach_us)
            # Nobody has disputed these quotes, so a slow feed gets no benefit of the doubt.
            finder = SpikeFinder(ticks, settings.symbols[symbol].point, replace(case.criteria, spike_quotes=0))
            spikes = finder.find(set(map(quote_history.key_of, self._bad)))
            self._bad += [tick.as_it_arrived for spike in spikes for tick in spike.ticks]
            bad = set(map(quote_history.key_of, self._bad))
            self._ticks[symbol, until] = [tick for tick in ticks if tick.key not in bad]
        return self._ticks[symbol, until]
