"""What the numbers in a file without a header look like. Each test goes by most rows, so no odd row decides it."""

from collections.abc import Iterable
from contextlib import suppress

from schemas.errors import BadInput
from streams.files.ticks.layout import Head
from streams.files.ticks.prices import is_price, price_table

# How far a second price may be from the first, in thousandths.
_NEAR = 150
_CLOSE = 5


class Numbers:
    def __init__(self, head: Head, places: Iterable[int], mark: str) -> None:
        self._values: dict[int, dict[int, int]] = {at: {} for at in places}  # By column, and then by row.
        self._decimals = dict.fromkeys(self._values, 0)
        prices = price_table(mark, stated=False)
        for at, values in self._values.items():
            for number, row in enumerate(head):
                if at < len(row) and is_price(row[at]):
                    self._decimals[at] = max(self._decimals[at], len(row[at].partition(mark)[2]))
                    with suppress(BadInput):  # It is reported when the row is read.
                        values[number] = prices[row[at]]

    def are_alike(self, *places: int) -> bool:
        """Whether the last column is a price like the others. A size may be as large, but it has fewer decimals."""
        finest, own = max(self._decimals[at] for at in places), self._decimals[places[-1]]
        reach = _CLOSE if own < finest - 1 or own == 0 < finest else _NEAR
        return _mostly(abs(other - price) * 1000 <= price * reach for price, other in self._rows(places[0], places[-1]))

    def are_tight(self, bid_at: int, ask_at: int) -> bool:
        return _mostly(0 < (ask - bid) * 1000 <= bid * _CLOSE for bid, ask in self._rows(bid_at, ask_at))

    def are_ordered(self, bid_at: int, ask_at: int) -> bool:
        return _mostly(bid <= ask for bid, ask in self._rows(bid_at, ask_at))

    def are_bars(self, *places: int) -> bool:
        ordered = (
            low <= min(first, last) <= max(first, last) <= high for first, high, low, last in self._rows(*places)
        )
        return _mostly(ordered) and all(self.are_alike(*places[:2], at) for at in places[2:])

    def could_be_price(self, bid_at: int, ask_at: int, at: int) -> bool:
        return bool(self._rows(bid_at, at)) and self.are_alike(bid_at, ask_at, at)

    def _rows(self, *places: int) -> list[tuple[int, ...]]:
        """Those with a number in each of these columns. A feed's zero says that it had no price."""
        columns = [self._values[at] for at in places]
        numbers = set(columns[0]).intersection(*columns[1:])
        return [tuple(column[number] for column in columns) for number in numbers if columns[0][number] > 0]


def _mostly(truths: Iterable[bool]) -> bool:
    """Two in three, or there are none to tell."""
    found = list(truths)
    return 3 * sum(found) >= 2 * len(found)
