"""What the numbers in a file without a header look like. Each test goes by most rows, so no odd row decides it."""

from collections.abc import Iterable
from contextlib import suppress

from schemas.errors import BadInput
from schemas.numbers import ONE
from streams.files.ticks.layout import Head
from streams.files.ticks.prices import is_price, price_table

# How far a second price may be from the first, in ten-thousandths.
_NEAR = 1500
_SPREAD = 100
_CLOSE = 50
_TIGHT = 5
_FEW_STEPS = 10  # of the last decimal: the spread of a cheap share is a large part of its price
_FEW_PRICES = 4  # So few may all be round by chance.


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
        return self._are_within(_CLOSE if self._is_coarse(*places) else _NEAR, places[0], places[-1])

    def are_a_quote(self, bid_at: int, ask_at: int) -> bool:
        """Whether they are no further apart than a spread is. A size may happen to lie near the price."""
        if self._is_coarse(bid_at, ask_at):
            return len(set(self._rows(bid_at))) <= _FEW_PRICES and self._are_within(_TIGHT, bid_at, ask_at)
        rows, step = self._rows(bid_at, ask_at), ONE
        while any(price % step for row in rows for price in row):
            step //= 10
        return self._are_within(_SPREAD, bid_at, ask_at) or (
            self._are_within(_NEAR, bid_at, ask_at) and _mostly(ask - bid <= _FEW_STEPS * step for bid, ask in rows)
        )

    def are_tight(self, bid_at: int, ask_at: int) -> bool:
        """Whether they are so like a bid and an ask that a file's name cannot say otherwise."""
        is_above = _mostly(bid < ask for bid, ask in self._rows(bid_at, ask_at))
        return is_above and not self._is_coarse(bid_at, ask_at) and self._are_within(_TIGHT, bid_at, ask_at)

    def are_ordered(self, bid_at: int, ask_at: int) -> bool:
        """A row without a spread tells nothing."""
        return _mostly(bid < ask for bid, ask in self._rows(bid_at, ask_at) if bid != ask)

    def are_bars(self, *places: int) -> bool:
        ordered = (
            low <= min(first, last) <= max(first, last) <= high for first, high, low, last in self._rows(*places)
        )
        return _mostly(ordered) and (
            all(self.are_alike(*places[:2], at) for at in places[2:]) or not self.are_a_quote(*places[:2])
        )

    def could_be_price(self, bid_at: int, ask_at: int, at: int) -> bool:
        return bool(self._rows(bid_at, at)) and self.are_alike(bid_at, ask_at, at)

    def _is_coarse(self, *places: int) -> bool:
        finest, own = max(self._decimals[at] for at in places), self._decimals[places[-1]]
        return own < finest - 1 or own == 0 < finest

    def _are_within(self, reach: int, price_at: int, other_at: int) -> bool:
        return _mostly(abs(other - price) * 10_000 <= price * reach for price, other in self._rows(price_at, other_at))

    def _rows(self, *places: int) -> list[tuple[int, ...]]:
        """Those with a number in each of these columns. A feed's zero says that it had no price."""
        columns = [self._values[at] for at in places]
        numbers = set(columns[0]).intersection(*columns[1:])
        return [tuple(column[number] for column in columns) for number in numbers if columns[0][number] > 0]


def _mostly(truths: Iterable[bool]) -> bool:
    """Two in three, or there are none to tell."""
    found = list(truths)
    return 3 * sum(found) >= 2 * len(found)
