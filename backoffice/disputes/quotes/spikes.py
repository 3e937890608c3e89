"""CLAIM-SPIKE: finds spikes in hindsight, among one symbol's accepted quotes."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby, pairwise, takewhile
from typing import TypeVar

from backoffice.disputes.audit.ticks import Tick
from backoffice.disputes.quotes.stored import Outage
from backoffice.replay.edited import Key
from backoffice.replay.words import Words
from schemas.claims import Criteria, Finding, Incident
from schemas.times import SECOND_US

SPIKE_SPREADS = 4
LEAST_SPREAD_POINTS = 5
SLOW_FEED_FACTOR = 10
CALM_QUOTES = 50


@dataclass(slots=True)
class Spike:
    good: Tick  # the last quote before it
    ticks: list[Tick]
    back: Tick | None  # the first quote after it
    basis: str  # why it counts as one

    @property
    def symbol(self) -> str:
        return self.good.symbol

    @property
    def start(self) -> int:
        return self.ticks[0].time

    @property
    def end(self) -> int:
        return (self.back or self.ticks[-1]).time

    def finding(self, words: Words) -> Finding:
        symbol, peak = self.symbol, max(self.ticks, key=lambda tick: _distance(tick, self.good))
        text = (
            f"At {words.time(self.start)} {symbol} jumped from {words.quote(symbol, self.good.bid, self.good.ask)} to "
            f"{words.quote(symbol, peak.bid, peak.ask)}"
        )
        if self.back is not None:
            seconds = -(-(self.end - self.start) // SECOND_US)
            text += f", and {seconds} s later it was at {words.quote(symbol, self.back.bid, self.back.ask)}"
        return Finding("CLAIM-SPIKE", False, f"{text}. That is a spike: {self.basis}.")


S = TypeVar("S", Spike, Outage)


class SpikeFinder:
    """Distances are between the sums of bid and ask, so twice those between the middles."""

    def __init__(self, ticks: Sequence[Tick], point: int, criteria: Criteria) -> None:
        self._ticks, self._point, self._criteria = ticks, point, criteria
        self._bases: dict[int, str] = {}  # by index
        self.doubts: dict[int, str] = {}  # why a gap is no spike, by journal position

    def find(self, struck: Collection[Key] = (), disputed: int | None = None) -> list[Spike]:
        """`disputed` is the journal position of the quote that the dealer's ruling, if any, is about."""
        ruling = self._criteria.spike
        for index, tick in enumerate(self._ticks):
            if index and struck and tick.key in struck:
                self._bases[index] = "it has been struck from the quote history"
            elif index and index not in self._bases and index - 1 not in self._bases and tick.is_gap:
                self._weigh(index, disputed)
            if index and ruling == "confirm" and tick.position == disputed:
                self._bases.setdefault(index, "the dealer has confirmed it")
        return list(self._runs())

    def _weigh(self, index: int, disputed: int | None) -> None:
        ruling, tick = self._criteria.spike, self._ticks[index]
        small = self._too_small(index)
        end = None if small and ruling != "confirm" else self._return(index)
        is_disputed = end is not None and any(each.position == disputed for each in self._ticks[index : end + 1])
        if end is None:
            self.doubts[tick.position] = small or "the price did not come back by another gap within a short time"
        elif ruling == "overrule" and is_disputed:
            self.doubts.update((each.position, "the dealer has overruled that") for each in self._ticks[index:end])
        elif (doubt := small or self._not_calm(index) or self._on_news(tick)) is None:
            basis = "a large gap in a calm market, soon undone by another, with no listed news"
            self._bases.update(dict.fromkeys(range(index, end), basis))
        elif ruling == "confirm" and is_disputed and not small:
            self._bases.update(dict.fromkeys(range(index, end), "the dealer has confirmed it"))
        else:
            self.doubts[tick.position] = doubt

    def _too_small(self, index: int) -> str | None:
        good, tick = self._ticks[index - 1 : index + 1]
        spread = max((good.ask - good.bid) // self._point, LEAST_SPREAD_POINTS)
        points = _distance(tick, good) // (2 * self._point)
        least = self._criteria.spike_points or SPIKE_SPREADS * spread
        return f"it moved {points} points, and a spike moves {least} or more" if points < least else None

    def _return(self, index: int) -> int | None:
        """The first quote that has undone two thirds of the jump, if it comes in time and by a gap."""
        good, first = self._ticks[index - 1 : index + 1]
        limit_us = self._criteria.spike_seconds * SECOND_US
        for later in range(index + 1, len(self._ticks)):
            tick, few = self._ticks[later], later - index <= self._criteria.spike_quotes
            if tick.time - first.time > limit_us * (SLOW_FEED_FACTOR if few else 1):
                break
            if 3 * _distance(tick, good) <= _distance(first, good):
                return later if tick.is_gap else None
        return None

    def _not_calm(self, index: int) -> str | None:
        tick = self._ticks[index]
        since = tick.time - self._criteria.calm_seconds * SECOND_US
        earlier = (
            self._ticks[n] for n in range(index - 1, max(index - CALM_QUOTES, 0) - 1, -1) if n not in self._bases
        )
        recent = takewhile(lambda each: each.time >= since, earlier)
        step = max((_distance(*pair) for pair in pairwise(recent)), default=0)
        if 2 * step < _distance(tick, self._ticks[index - 1]):
            return None
        return f"the market was not calm: just before, it had moved {step // (2 * self._point)} points in one quote"

    def _on_news(self, tick: Tick) -> str | None:
        near = any(abs(tick.time - news) <= self._criteria.news_seconds * SECOND_US for news in self._criteria.news)
        return "listed news falls there" if near else None

    def _runs(self) -> Iterator[Spike]:
        for _, run in groupby(enumerate(sorted(self._bases)), key=lambda pair: pair[1] - pair[0]):
            indexes = [index for _, index in run]
            first, after = indexes[0], indexes[-1] + 1
            back = self._ticks[after] if after < len(self._ticks) else None
            yield Spike(self._ticks[first - 1], list(self._ticks[first:after]), back, self._bases[first])


def overlapping(spans: Iterable[S]) -> list[list[S]]:
    """Spikes or outages that overlap in time, on whatever symbols, are one incident."""
    grouped: list[list[S]] = []
    for span in sorted(spans, key=lambda each: each.start):
        if grouped and span.start < max(each.end for each in grouped[-1]):
            grouped[-1].append(span)
        else:
            grouped.append([span])
    return grouped


def incident_of(spikes: Sequence[Spike]) -> Incident:
    return Incident(
        rule="CLAIM-SPIKE",
        start=min(spike.start for spike in spikes),
        end=max(spike.end for spike in spikes),
        symbols=list(dict.fromkeys(spike.symbol for spike in spikes)),
        struck=[tick.as_it_arrived for spike in spikes for tick in spike.ticks],
    )


def _distance(one: Tick, other: Tick) -> int:
    return abs(one.bid + one.ask - other.bid - other.ask)
