"""Twenty symbols whose prices follow stretches of one real series of ticks, or of a generated one."""

import random
from collections import defaultdict
from collections.abc import Iterator
from datetime import UTC
from functools import cache
from pathlib import Path

from schemas.fields import Keys
from schemas.journal import Batch
from schemas.numbers import ONE, parse_number
from schemas.times import parse_time
from streams.files.playlist import Playlist

START = parse_time("2024-01-09T01:00:00", UTC)
QUOTE_GAP_US = 500
FRAME_QUOTES = 1_000

DOLLARS = {
    currency: parse_number(value)
    for currency, value in {
        "USD": "1",
        "EUR": "1.1",
        "GBP": "1.27",
        "AUD": "0.67",
        "NZD": "0.62",
        "JPY": "0.0068",
        "CHF": "1.17",
        "CAD": "0.75",
        "XAU": "2030",
        "XAG": "23",
    }.items()
}
SYMBOLS = (
    *("EURUSD", "GBPUSD", "AUDUSD", "NZDUSD", "USDJPY", "USDCHF", "USDCAD", "XAUUSD", "XAGUSD", "EURGBP"),
    *("EURJPY", "EURCHF", "EURAUD", "EURCAD", "GBPJPY", "GBPCHF", "AUDJPY", "AUDNZD", "CADJPY", "CHFJPY"),
)
METAL_OUNCES = {"XAU": 100, "XAG": 5_000}


def digits(symbol: str) -> int:
    return 2 if symbol == "XAUUSD" else 3 if symbol[3:] == "JPY" else 4 if symbol == "XAGUSD" else 5


def point(symbol: str) -> int:
    return int(ONE // 10 ** digits(symbol))


def start_price(symbol: str) -> int:
    return DOLLARS[symbol[:3]] * ONE // DOLLARS[symbol[3:]] // point(symbol) * point(symbol)


def lot_dollars(symbol: str) -> int:
    return DOLLARS[symbol[:3]] * METAL_OUNCES.get(symbol[:3], 100_000) // ONE


def symbol_keys(symbol: str) -> Keys:
    base = symbol[:3]
    keys: Keys = {"calc_mode": "cfd_leverage"} if base in METAL_OUNCES else {"base": base}
    size = METAL_OUNCES.get(base, 100_000)
    return keys | {"quote": symbol[3:], "digits": str(digits(symbol)), "contract_size": str(size), "commission": "3"}


@cache
def _series(ticks: Path | None) -> list[tuple[int, int]]:
    """The bids and asks of the folder's EURUSD, or else of its busiest symbol."""
    if ticks is None:
        chance, bid, series = random.Random(1), start_price("EURUSD"), []
        for _ in range(300_000):
            bid += chance.choice((-3, -1, -1, -1, 0, 0, 1, 1, 1, 3)) * point("EURUSD")
            series.append((bid, bid + chance.randint(8, 12) * point("EURUSD")))
        return series
    by_symbol: dict[str, list[tuple[int, int]]] = defaultdict(list)
    for batch in Playlist([str(ticks)], UTC, symbols=SYMBOLS).batches():
        for symbol, bid, ask in zip(batch.symbols, batch.bids_e9, batch.asks_e9, strict=True):
            by_symbol[symbol].append((bid, ask))
    return by_symbol.get("EURUSD") or max(by_symbol.values(), key=len)


class Market:
    """Each symbol starts at another place in the series, scaled to its own price, and turns back at its ends."""

    def __init__(self, ticks: Path | None, symbols: tuple[str, ...] = SYMBOLS, start: int = START) -> None:
        self.symbols = symbols
        self.time = start
        self.bids = {symbol: start_price(symbol) for symbol in symbols}
        self._quotes = self._in_turn(_series(ticks))

    def quotes(self, count: int) -> Batch:
        batch = Batch()
        for _ in range(count):
            self.time += QUOTE_GAP_US
            symbol, bid, ask = next(self._quotes)
            self.bids[symbol] = bid
            batch.add_quote(self.time, self.time, symbol, bid, ask)
        return batch

    def frames(self, count: int) -> list[Batch]:
        return [self.quotes(min(FRAME_QUOTES, count - done)) for done in range(0, count, FRAME_QUOTES)]

    def _in_turn(self, series: list[tuple[int, int]]) -> Iterator[tuple[str, int, int]]:
        walks = [_walk(symbol, series, len(series) * at // len(SYMBOLS)) for at, symbol in enumerate(self.symbols)]
        while True:
            yield from map(next, walks)


def _walk(symbol: str, series: list[tuple[int, int]], first: int) -> Iterator[tuple[str, int, int]]:
    step, scale = point(symbol), series[first][0]
    points = start_price(symbol) // step
    rows = range(first, len(series))
    while True:
        for row in rows:
            bid, ask = series[row]
            yield symbol, bid * points // scale * step, ask * points // scale * step
        rows = range(len(series))[:: -rows.step]
