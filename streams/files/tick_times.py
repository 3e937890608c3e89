"""Moved to streams.files.ticks.times."""

from streams.files.ticks.times import Moments, day_comes_first, is_time

__all__ = ["Moments", "day_comes_first", "is_time"]
