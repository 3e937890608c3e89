"""Lays out the evidence's charts. Floats here are only pixels."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from itertools import count, groupby
from typing import NamedTuple

from schemas.times import SECOND_US

WIDE, NARROW = 900, 350  # a narrow chart has no room beside it, so its levels are labelled inside
LEFT, RIGHT, TOP, BOTTOM = 62, 150, 16, 28
_TIME_STEPS_S = (1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 21600, 43200, 86400)
_LABEL_GAP = 14

Point = tuple[int, int]  # a time and a value


class Placed(NamedTuple):
    x: float
    y: float
    style: str
    text: str = ""
    label_y: float = 0


@dataclass
class Chart:
    title: str
    since: int
    until: int
    low: int
    high: int
    width: int
    height: int
    lines: list[tuple[str, str]] = field(default_factory=list)  # style and SVG path
    levels: list[Placed] = field(default_factory=list)
    marks: list[Placed] = field(default_factory=list)
    x_axis: list[Placed] = field(default_factory=list)
    y_axis: list[Placed] = field(default_factory=list)

    left, top = LEFT, TOP

    @classmethod
    def around(
        cls, title: str, since: int, until: int, values: Sequence[int], unit: int, width: int, height: int
    ) -> "Chart":
        room = max((max(values) - min(values)) // 10, unit)
        return cls(title, since, max(until, since + SECOND_US), min(values) - room, max(values) + room, width, height)

    @property
    def right(self) -> int:
        return self.width - (RIGHT if self.width == WIDE else 16)

    @property
    def bottom(self) -> int:
        return self.height - BOTTOM

    def x(self, time: int) -> float:
        share = min(max((time - self.since) / (self.until - self.since), 0), 1)
        return round(self.left + share * (self.right - self.left), 1)

    def y(self, value: int) -> float:
        return round(self.bottom - (value - self.low) / (self.high - self.low) * (self.bottom - self.top), 1)

    def line(self, style: str, points: Iterable[Point], to_end: bool = True) -> None:
        """In steps, since a price holds until the next. Each pixel keeps its extremes, so no spike is lost."""
        path: list[str] = []
        for _, column in groupby(points, key=lambda point: int(self.x(point[0]))):
            times, values = zip(*column, strict=True)
            heights = [
                self.y(value)
                for value in (values if len(values) < 4 else (values[0], min(values), max(values), values[-1]))
            ]
            path.append(f"H{self.x(times[0])}" if path else f"M{self.x(times[0])} {heights[0]}")
            path += [f"V{height}" for height in heights]
        if path:
            self.lines.append((style, "".join(path) + f"H{self.right}" * to_end))

    def level(self, style: str, value: int, text: str) -> None:
        """Labels move down until they are clear of each other."""
        self.levels = sorted([*self.levels, Placed(self.right, self.y(value), style, text)], key=lambda each: each.y)
        floor = 0.0
        for index, each in enumerate(self.levels):
            floor = max(each.y, floor + _LABEL_GAP)
            self.levels[index] = each._replace(label_y=floor)

    def mark(self, style: str, time: int, value: int, text: str = "") -> None:
        """A label that would lie on another is left out."""
        x, y = self.x(time), self.y(value)
        crowded = any(each.text and abs(each.y - y) < _LABEL_GAP and abs(each.x - x) < 180 for each in self.marks)
        self.marks.append(Placed(x, y, style, "" if crowded else text))

    def axes(self, unit: int, value_text: Callable[[int], str], time_text: Callable[[int], str]) -> None:
        most = max(self.height // 50, 3)
        steps = (unit * digit * 10**power for power in count() for digit in (1, 2, 5))
        step = next(each for each in steps if (self.high - self.low) // each < most)
        values = range(-(-self.low // step) * step, self.high + 1, step)
        self.y_axis = [Placed(self.left, self.y(value), "", value_text(value)) for value in values]
        seconds = (self.until - self.since) // SECOND_US
        most = (self.right - self.left) // 80
        step = next((each for each in _TIME_STEPS_S if seconds // each < most), seconds // most) * SECOND_US
        times = range(-(-self.since // step) * step, self.until + 1, step)
        self.x_axis = [Placed(self.x(time), self.bottom, "", time_text(time)) for time in times]
