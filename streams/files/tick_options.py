"""Moved to streams.files.ticks.options."""

from streams.files.ticks.options import parse_tick_zone

__all__ = ["parse_tick_zone"]
