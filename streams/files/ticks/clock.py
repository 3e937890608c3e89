"""Chooses the clock that a tick file's times are on: the flag's, the header's, the vendor's or the server's."""

from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from itertools import chain
from pathlib import Path

from streams.files.ticks.layout import Table
from streams.files.ticks.lean import is_milliseconds, lean_day, since_midnight
from streams.files.ticks.names import zone_in_header, zone_in_titles
from streams.files.ticks.options import TickOptions
from streams.files.ticks.times import Moments, ReadTimes, day_comes_first, has_zone, unix_time


@dataclass(frozen=True, slots=True)
class Clock:
    read: ReadTimes
    words: str


def clock_of(table: Table, path: Path, options: TickOptions) -> Clock:
    layout, hints = table.layout, options.hints
    first = " ".join(layout.cells(table.head[:1], "date", "time"))
    if (day := lean_day(path)) and is_milliseconds(first):
        usual = timezone(timedelta(hours=-5)) if "fxcm" in map(str.lower, path.parts[-6:]) else UTC
        zone, words = chosen_zone(options, usual)
        return Clock(since_midnight(day, zone), words)
    unix_zone, unix_words = chosen_zone(options, None if layout.unix_is_local else UTC)
    if unix_time(first) is not None:
        zone, words = chosen_zone(options, layout.zone)[0], f"Unix time, {unix_words}"
    elif has_zone(first):
        zone, words = chosen_zone(options, layout.zone)[0], "zone as each row says"
    elif not hints.zone and (named := (layout.header and zone_in_header(layout)) or zone_in_titles(table.titles)):
        zone, words = named, f"zone {named} (the header's)"
    else:
        zone, words = chosen_zone(options, layout.zone)

    def find_order() -> bool | None:
        return day_comes_first(chain.from_iterable(cells.get("date", cells["time"]) for _, cells in table.blocks()))

    remedy, stated = "give --tick-dates dmy or mdy", hints.zone is not None
    return Clock(Moments(zone, hints.day_first, find_order, remedy, unix_zone=unix_zone, stated=stated), words)


def chosen_zone(options: TickOptions, usual: tzinfo | None) -> tuple[tzinfo, str]:
    """The zone, and the words that say where it comes from."""
    if stated := options.hints.zone:
        return stated, f"zone {stated} (--tick-timezone)"
    if usual:
        return usual, f"zone {usual} (the layout's)"
    return options.server_zone, f"zone {options.server_zone} (server time)"
