"""A live checkpoint's guide, with which a shard deals before it has loaded its accounts.

The guide gives each account's place in the pages, and its calm. An account stays as bytes until an input comes that
could concern it, and is loaded just before that. So the rules never meet one that is missing, and know nothing of this.
"""

import struct
from collections import defaultdict
from collections.abc import Callable, Iterator

from processors.book.accounts import Account
from processors.book.desk import Desk
from processors.book.index import Bounds
from processors.routing import account_of
from processors.watch.calm import calm_of
from schemas.inputs import Clock, Configure, Epoch, Quote
from schemas.journal import AnyInput, Batch
from schemas.state import CheckpointGuide
from schemas.times import NEVER_US

_ACCOUNT = struct.Struct("<qIqH")  # its number, its size in the pages, the end of its calm, and how many _LIMITS follow
_LIMITS = struct.Struct("<Hii")  # a symbol's place in the guide, and its two prices in points
_FAR_POINTS = 2**31 - 1
_ACCOUNT_BITS = 34


class Guide:
    """Keeps each account's line of the next guide."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk
        self._lines: dict[int, bytes] = {}
        self._symbols: dict[str, int] = {}

    def note(self, account: Account, size: int, bounds: Bounds) -> None:
        calm = calm_of(self._desk, account, bounds)
        line = _ACCOUNT.pack(account.number, size, calm.until, len(calm.prices))
        for symbol, (low, high) in calm.prices.items():
            point, place = self._desk.markets[symbol].spec.point, self._symbols.setdefault(symbol, len(self._symbols))
            line += _LIMITS.pack(place, _in_reach(-(-low // point)), _in_reach(high // point))
        self._lines[account.number] = line

    def frozen(self, journal_hash: bytes) -> Callable[[], CheckpointGuide]:
        lines, symbols = self._lines.copy(), list(self._symbols)
        return lambda: CheckpointGuide(journal_hash, symbols, b"".join([lines[each] for each in sorted(lines)]))

    def adopt(self, guide: CheckpointGuide, dormant: "Dormant") -> Iterator[tuple[int, int]]:
        """Makes all its accounts dormant, and gives the number and the size of each, in order."""
        self._symbols = {symbol: place for place, symbol in enumerate(guide.symbols)}
        lows, highs = ([side[symbol] for symbol in guide.symbols] for side in (dormant.lows, dormant.highs))
        data, end = guide.lines, 0
        while (start := end) < len(data):
            number, size, until, count = _ACCOUNT.unpack_from(data, start)
            end += _ACCOUNT.size + count * _LIMITS.size
            line = self._lines[number] = data[start:end]
            for place, low, high in _LIMITS.iter_unpack(line[_ACCOUNT.size :]):
                if low > -_FAR_POINTS:
                    lows[place].append(low << _ACCOUNT_BITS | number)
                highs[place].append(-high << _ACCOUNT_BITS | number)
            if until < NEVER_US:
                dormant.untils.append(-until << _ACCOUNT_BITS | number)
            dormant.numbers.add(number)
            yield number, size
        for limits in (*lows, *highs, dormant.untils):
            limits.sort()


class Dormant:
    """The accounts that are yet to be loaded. Each list is of limits, each above its account's number, nearest last."""

    def __init__(self, desk: Desk, load: Callable[[int], None]) -> None:
        self.numbers: set[int] = set()
        self.lows: dict[str, list[int]] = defaultdict(list)
        self.highs: dict[str, list[int]] = defaultdict(list)  # negated, as the times are
        self.untils: list[int] = []
        self._desk, self._load = desk, load

    def load_some(self, count: int) -> None:
        for _ in range(min(count, len(self.numbers))):
            self._load(self.numbers.pop())
        if not self.numbers:
            self.numbers, self.lows, self.highs, self.untils = set(), defaultdict(list), defaultdict(list), []

    def load_uncalm(self) -> None:
        """A calm is worked out when its account changes, so prices may have left it since."""
        for symbol, market in self._desk.markets.items():
            self._reach(symbol, [market.bid, market.ask, market.last or market.bid])

    def load_for(self, batch: Batch, all_due: int) -> None:
        """Whoever its inputs could concern. `all_due` is when the clock next goes through every account."""
        desk, prices = self._desk, defaultdict[str, list[int]](list)
        for symbol, bid, ask in zip(batch.symbols, batch.bids_e9, batch.asks_e9, strict=True):
            prices[symbol] += (bid, ask)
        time = max([desk.now, *batch.times, *(entry.time for entry in batch.entries)])
        concerns_all = time >= all_due
        for taken in (entry.input for entry in batch.entries):
            if isinstance(taken, Quote):
                prices[taken.symbol] += (taken.bid_e9, taken.ask_e9, taken.last_e9 or taken.bid_e9)
            elif (number := account_of(taken)) is not None:
                self._wake(number)
            else:
                concerns_all |= not _changes_nothing(desk, taken)
        for symbol in sorted(prices.keys() & desk.markets.keys()):
            concerns_all |= not desk.markets[symbol].accepted  # a first quote may change how others convert
            self._reach(symbol, prices[symbol])
        self._wake_from(self.untils, -time)
        self.load_some(len(self.numbers) if concerns_all else 0)

    def _reach(self, symbol: str, prices: list[int]) -> None:
        """Outwards, since the gate rounds prices and may set the ask."""
        spec = self._desk.markets[symbol].spec
        self._wake_from(self.lows[symbol], min(prices) // spec.point)
        self._wake_from(self.highs[symbol], -max(prices) // spec.point - (spec.fixed_spread or 0))

    def _wake_from(self, limits: list[int], reached: int) -> None:
        while limits and limits[-1] >> _ACCOUNT_BITS >= reached:
            self._wake(limits.pop() & (1 << _ACCOUNT_BITS) - 1)

    def _wake(self, number: int) -> None:
        if number in self.numbers:
            self.numbers.remove(number)
            self._load(number)


def _in_reach(points: int) -> int:
    """A price beyond this is above every account's higher limit, so nobody sleeps through it."""
    return max(-_FAR_POINTS, min(points, _FAR_POINTS))


def _changes_nothing(desk: Desk, taken: AnyInput) -> bool:
    """Every start of a sequencer journals the rules' version and the file again."""
    if isinstance(taken, Epoch):
        return taken.rules_version == desk.rules_version
    return taken == desk.settings.file if isinstance(taken, Configure) else isinstance(taken, Clock)
