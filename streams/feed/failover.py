"""Chooses, symbol by symbol, the provider whose prices become quotes."""

import logging
import math
import time
from collections.abc import Callable

from schemas.times import SECOND_US
from streams.feed.config import FeedConfig
from streams.feed.faults import Faults
from streams.feed.levels import Levels
from streams.feed.metrics import QUIET_SECONDS, QUOTES, SOURCE

Publish = Callable[[str, int, Levels, Levels], None]

log = logging.getLogger(__name__)


class _Choice:
    """One symbol's. Providers are known by their rank, and 0 is the preferred one."""

    def __init__(self, symbol: str, config: FeedConfig) -> None:
        self._symbol, self._config = symbol, config
        self._source: int | None = None
        self._heard_at: dict[int, float] = {}
        self._steady_since: dict[int, float] = {}
        self.quoted_at = time.monotonic()
        self.latest_us = 0
        QUIET_SECONDS.labels(symbol).set_function(lambda: time.monotonic() - self.quoted_at)

    def takes(self, rank: int, now: float) -> bool:
        """Notes a usable price. A change of source comes only with one, so no stored price is ever sent."""
        if rank == self._source == 0:
            self._heard_at[rank] = now
            return True
        quiet = self._config.quiet_seconds
        if now - self._heard_at.get(rank, now) > quiet:
            self._steady_since[rank] = now
        self._heard_at[rank] = now
        if (source := self._source) == rank:
            return True
        # A provider that has not failed yet need not prove itself.
        has_recovered = now - self._steady_since.get(rank, -math.inf) >= self._config.recover_seconds
        if source is None or now - self._heard_at[source] > quiet or (rank < source and has_recovered):
            self._change_to(rank)
            return True
        return False

    def lose(self, rank: int) -> None:
        if rank in self._heard_at:
            self._heard_at[rank] = -math.inf

    def _change_to(self, rank: int) -> None:
        name = self._config.providers[rank].name
        if self._source is not None:
            before = self._config.providers[self._source].name
            SOURCE.labels(self._symbol, before).set(0)
            log.info("%s now comes from %s, and not from %s", self._symbol, name, before)
        SOURCE.labels(self._symbol, name).set(1)
        self._source = rank


class Inlet:
    """Where one provider's prices go."""

    def __init__(self, config: FeedConfig, rank: int, choices: dict[str, _Choice], publish: Publish) -> None:
        self.provider = config.providers[rank]
        self.faults = Faults(self.provider.name)
        self._rank, self._choices, self._publish = rank, choices, publish
        self._max_lag_us = config.max_lag_seconds * SECOND_US
        self._uncounted = 0

    def offer(self, symbol: str, sent_us: int, bids: Levels, asks: Levels, now: float) -> None:
        lag_us = time.time_ns() // 1000 - sent_us
        choice = self._choices[symbol]
        if lag_us > self._max_lag_us:
            self.faults.add("late", f"a price of {symbol} was sent {lag_us // SECOND_US} s ago, or a clock is wrong")
        elif choice.takes(self._rank, now):
            # Providers' clocks differ, and a shard refuses a quote that is older than the one before it.
            if (time_us := sent_us if lag_us > 0 else sent_us + lag_us) > choice.latest_us:
                choice.latest_us = time_us
            choice.quoted_at = now
            self._publish(symbol, choice.latest_us, bids, asks)
            self._uncounted += 1

    def count_quotes(self) -> None:
        """Call it now and then: counting each quote would cost a lock."""
        QUOTES.labels(self.provider.name).inc(self._uncounted)
        self._uncounted = 0

    def withdraw(self, symbol: str) -> None:
        self._choices[symbol].lose(self._rank)


def inlets(config: FeedConfig, publish: Publish) -> list[Inlet]:
    symbols = {listing.symbol for provider in config.providers for listing in provider.symbols.values()}
    choices = {symbol: _Choice(symbol, config) for symbol in symbols}
    return [Inlet(config, rank, choices, publish) for rank in range(len(config.providers))]
