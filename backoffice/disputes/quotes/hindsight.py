"""What the stored quotes say once a span is over. Each answer is read once, however many accounts ask."""

from bisect import bisect_left
from dataclasses import replace
from functools import cache
from itertools import accumulate

from backoffice.disputes.audit.ticks import Tick
from backoffice.disputes.quotes import stored
from backoffice.disputes.quotes.spikes import SLOW_FEED_FACTOR, Spike, SpikeFinder
from backoffice.replay.edited import Key, key_of
from infra.store.store import Store
from processors.terms.settings import Settings
from schemas.claims import Criteria, Incident, PastQuote
from schemas.times import SECOND_US


class Hindsight:
    def __init__(self, store: Store, settings: Settings, criteria: Criteria) -> None:
        self._store, self._settings, self.criteria = store, settings, criteria
        self.struck = frozenset(map(key_of, stored.struck_quotes(store)))
        self._imports = stored.imports(store)
        self.doubts: dict[Key, str] = {}  # why a gap is no spike
        self.ticks, self.undisputed_spikes = cache(self._ticks), cache(self._undisputed_spikes)
        self._best_from = cache(self._best_from_each)

    def spikes(self, symbol: str, since: int, until: int, disputed: int | None = None) -> list[Spike]:
        """The dealer's ruling, if any, is about the quote that stood at the time `disputed`."""
        return self._find(symbol, since, until, self.criteria, disputed)

    def merged(self, incident: Incident) -> list[PastQuote]:
        """CLAIM-OUTAGE"""
        if incident.rule != "CLAIM-OUTAGE":
            return []
        quotes = stored.imported_quotes(self._store, incident.start, incident.end, self._imports)
        return [quote for quote in quotes if quote.symbol in incident.symbols]

    def best_exit(
        self, symbol: str, sign: int, since: int, until: int, opened: int, bad: frozenset[Key]
    ) -> Tick | None:
        """The quote that was best for a deal of that sign, in a span and once the position was open. No spike is."""
        times, best = self._best_from(symbol, sign, since, until, bad)
        index = bisect_left(times, opened)
        return best[index] if index < len(best) else None

    def _ticks(self, symbol: str, since: int, until: int) -> list[Tick]:
        """With enough on either side to tell a spike in the span."""
        reach_us = SLOW_FEED_FACTOR * self.criteria.spike_seconds * SECOND_US
        first = since - reach_us - self.criteria.calm_seconds * SECOND_US
        return stored.accepted(self._store, self._settings, symbol, first, until + reach_us, self._imports)

    def _undisputed_spikes(self, symbol: str, since: int, until: int) -> list[Spike]:
        """Nobody has complained of these quotes, so a slow feed gets no benefit of the doubt."""
        return self._find(symbol, since, until, replace(self.criteria, spike_quotes=0, spike=None), None)

    def _find(self, symbol: str, since: int, until: int, criteria: Criteria, disputed: int | None) -> list[Spike]:
        ticks = [tick for tick in self.ticks(symbol, since, until) if tick.position]
        finder = SpikeFinder(ticks, self._settings.symbols[symbol].point, criteria)
        stood = (tick.position for tick in reversed(ticks) if disputed and tick.time <= disputed)
        found = finder.find(self.struck, next(stood, None))
        self.doubts |= {tick.key: finder.doubts[tick.position] for tick in ticks if tick.position in finder.doubts}
        return [spike for spike in found if spike.start <= until and spike.end >= since]

    def _best_from_each(
        self, symbol: str, sign: int, since: int, until: int, bad: frozenset[Key]
    ) -> tuple[list[int], list[Tick]]:
        bad |= {tick.key for spike in self.undisputed_spikes(symbol, since, until) for tick in spike.ticks}
        good = [
            each for each in self.ticks(symbol, since, until) if since <= each.time <= until and each.key not in bad
        ]
        best = accumulate(reversed(good), lambda *pair: min(pair, key=lambda e: e.ask if sign > 0 else -e.bid))
        return [tick.time for tick in good], list(best)[::-1]
