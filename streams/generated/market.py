"""A generated Friday and Monday for the demo's symbols: a random walk with a crash, a weekend gap and a spike."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import UTC
from random import Random
from typing import IO

from processors.terms.symbols import SymbolSpec
from schemas.numbers import number_text
from schemas.times import MINUTE_US, SECOND_US, parse_time, time_text

START = parse_time("2024-03-01T09:00", UTC)
CRASH = parse_time("2024-03-01T15:00", UTC)
REOPENING = parse_time("2024-03-04T00:00", UTC)
SPIKE = parse_time("2024-03-04T11:30", UTC)
END = parse_time("2024-03-04T12:00", UTC)
CRASH_US = 10 * MINUTE_US
SPIKE_US = 2 * SECOND_US

_BASIS_POINTS = 10_000
_PAUSE_MS = (500, 11_500)

Tick = tuple[int, str, int, int]  # time, symbol, bid and ask


@dataclass(frozen=True, slots=True)
class Walk:
    """Prices are in points, and the events' moves in basis points."""

    first_bid: int
    spread: int
    step: int
    crash: int = 0
    gap: int = 0
    spike: int = 0


WALKS = {
    "EURUSD": Walk(108_200, spread=10, step=6, gap=-45, spike=80),
    "USDJPY": Walk(150_200, spread=14, step=9, crash=-60, gap=-70),
    "XAUUSD": Walk(204_500, spread=28, step=16, crash=40, gap=60, spike=-300),
    "US500": Walk(51_000, spread=5, step=4, crash=-500, gap=-120),
}


def ticks(symbols: Mapping[str, SymbolSpec], seed: int) -> list[Tick]:
    """In time order, and only while each symbol is in session."""
    return sorted(tick for name, walk in WALKS.items() for tick in _walk(symbols[name], walk, Random(f"{seed} {name}")))


def write_ticks(file: IO[str], symbols: Mapping[str, SymbolSpec], seed: int) -> None:
    file.write("time,symbol,bid,ask\n")
    for time, symbol, bid, ask in ticks(symbols, seed):
        digits = symbols[symbol].digits
        file.write(f"{time_text(time)},{symbol},{number_text(bid, digits)},{number_text(ask, digits)}\n")


def _walk(spec: SymbolSpec, walk: Walk, random: Random) -> Iterator[Tick]:
    drift = 0
    for time in _times(spec, walk, random):
        crashing = walk.crash and CRASH <= time < CRASH + CRASH_US
        fury = 4 if crashing else 1
        drift += fury * random.randint(-walk.step, walk.step)
        bid = walk.first_bid + drift + walk.first_bid * _move(walk, time) // (_BASIS_POINTS * CRASH_US)
        ask = bid + fury * walk.spread + random.randint(0, walk.spread // 4)
        yield time, spec.name, bid * spec.point, ask * spec.point


def _move(walk: Walk, time: int) -> int:
    """What the events add at this time, in basis points x the crash's length, so that nothing is rounded twice."""
    crashed_us = min(max(time - CRASH, 0), CRASH_US)
    return walk.crash * crashed_us + (walk.gap * (time >= REOPENING) + walk.spike * (time == SPIKE)) * CRASH_US


def _times(spec: SymbolSpec, walk: Walk, random: Random) -> Iterator[int]:
    time = START
    while time < END:
        session = spec.calendar.session(time)
        time = max(time, session.start)
        while time < min(session.end, END):
            yield time
            following = time + random.randint(*_PAUSE_MS) * 1000
            if walk.spike and time <= SPIKE <= following:
                following = SPIKE + SPIKE_US * (time == SPIKE)
            time = following
