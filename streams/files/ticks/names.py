"""What the names of a tick file's columns say, whether they come from its header or from --tick-columns."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from pathlib import Path

from schemas.errors import BadInput
from streams.files.ticks.layout import SIDES, Bars, Layout
from streams.files.ticks.options import contradicted, parse_tick_zone

SIDE_WORD = re.compile(r"(?<![a-z])(bid|ask)s?(?![a-z])", re.IGNORECASE)

_DUKASCOPY = ["time", "ask", "bid", "askvolume", "bidvolume"]
_ZONE = re.compile(r"(?:utc|gmt)(?: ?[+-][\d:]+)?|(?<=[(\[])[^()\[\]]{1,40}(?=[)\]])", re.IGNORECASE)
_LIKE_A_ZONE = re.compile(r"[A-Z]{1,3}T|MSK|[A-Z][a-z]+/[A-Z].+")
_ZONE_WORD = re.compile(
    r"(?<![a-z])(?:[ecmp][sd]?t|[cew]es?t|[bij]st|msk|nyc?|new.?york|chicago|london|moscow|tokyo|eastern|central|pacific)"
    r"(?![a-z])",
    re.IGNORECASE,
)
_ZONE_COLUMNS = ("tz", "zone", "timezone", "utcoffset", "gmtoffset")
_ZONE_TITLE = re.compile(r"time ?zone\"?\s*[:=,;\t][\s\"]*([^\s,;\"]+)", re.IGNORECASE)
_BAR_PART = re.compile(r"(?:bid|ask|mid)?(?:(o)(?:pen)?|(h)(?:igh)?|(l)(?:ow)?|(c)(?:lose)?)(?:bid|ask|price)?")
_PRICE = r"(?:best|rate|price|quote)?(?:{})(?:price|px|rate|quote)?(?:0*1?)"
_UNIT = r"(?:msc|[mun]?s|sec(?:ond)?s?|(?:milli|micro|nano)(?:second)?s)?"
_ROLES = {
    "bid": re.compile(_PRICE.format("bid")),
    "ask": re.compile(_PRICE.format("ask|offer")),
    "price": re.compile(r"price|px|rate"),
    "last": re.compile(r"last(?:price|px)?"),
    "symbol": re.compile(r"symbol(?:name)?|sym|instrument|ticker|pair|(?:currency|ccy)pair"),
    "date": re.compile(r"(?:utc|gmt|local|trade|quote)?(?:date|day)(?:utc|gmt)?"),
    "time": re.compile(
        rf"(?:.*time(?:stamp)?|(?:unix|epoch)+|ts(?:event|recv)?|utc|gmt)(?:utc|gmt|local|unix|epoch)?{_UNIT}\d*"
    ),
}


def side_in(path: Path) -> str | None:
    """The one side that a file's name mentions, or that its folder is named after."""
    folder = path.parent.name
    for words in (SIDE_WORD.findall(path.name), SIDE_WORD.findall(folder) if SIDE_WORD.search(folder[:5]) else []):
        if sides := {word.lower() for word in words}:
            return sides.pop() if len(sides) == 1 else None
    return None


def is_header(names: Sequence[str], sides: int) -> bool:
    """Whether it names a time and that many sides. Bars and a lone price count as one side."""
    found = _found(names)
    prices = sum(bool(found[side]) for side in SIDES) or int(bool(found["price"]) or _names_bars(names))
    return bool(found["time"]) and prices >= sides


def named_layout(form: str, names: Sequence[str], path: Path, stated: Sequence[str] | None) -> Layout:
    bare = list(map(_bare, names))
    if stated:
        columns = stated_columns(stated, path)
        _check_agreement(columns, names)
    elif _names_bars(names) and not is_header(names, sides=2):
        raise Bars
    elif not (columns := _columns(names, path)):
        raise BadInput(f"its columns {list(names[:20])} do not name a time, a bid and an ask; --tick-columns can")
    is_export, is_from_python = "<BID>" in map(str.upper, names), "timemsc" in bare
    return Layout(
        "MetaTrader 5" if is_export or is_from_python else "Dukascopy" if bare == _DUKASCOPY else form,
        columns,
        header=tuple(names),
        zone=UTC if bare == _DUKASCOPY and not _ZONE.search(names[0]) else None,
        unix_is_local=is_from_python,
        empty_repeats=any(name.startswith("<") for name in names) or "flags" in bare,
    )


def stated_columns(stated: Sequence[str], path: Path) -> dict[str, int]:
    if not (columns := _columns(stated, path)):
        raise BadInput("--tick-columns must name a time, a bid and an ask, such as time,ask,bid")
    return columns


def zone_in_header(layout: Layout) -> tzinfo | None:
    """As in `Time (EET)`. What looks like a zone and is not a known one cannot be taken for server time."""
    names = [layout.header[at] for role in ("time", "date") if (at := layout.columns.get(role)) is not None]
    for written in _ZONE.findall(" ".join(names)):
        for spelling in (written, written.upper()):
            with suppress(BadInput):
                return parse_tick_zone(spelling)
        if _LIKE_A_ZONE.fullmatch(written):
            raise _unknown_zone(written)
    if word := _ZONE_WORD.search(" ".join(names)):
        raise _unknown_zone(word[0])
    for name in layout.header:
        if _bare(name) in _ZONE_COLUMNS:
            raise BadInput(f"its column {name!r} is not read, since a file has one zone; give --tick-timezone")
    return None


def zone_in_titles(titles: Sequence[str]) -> tzinfo | None:
    """As in `Time zone: UTC`, above the rows."""
    if not (found := _ZONE_TITLE.search("\n".join(titles))):
        return None
    try:
        return parse_tick_zone(found[1])
    except BadInput:
        raise _unknown_zone(found[1][:40]) from None


def _unknown_zone(written: str) -> BadInput:
    return BadInput(f"its header has the zone {written!r}, which is not an IANA name; give --tick-timezone")


def _columns(names: Sequence[str], path: Path) -> dict[str, int]:
    found = _found(names)
    prices = found.pop("price")
    if not (found["bid"] or found["ask"]) and (side := side_in(path)):
        found[side] = prices
    if not found["time"] or not (found["bid"] or found["ask"]):
        return {}
    for role in ("bid", "ask", "symbol"):
        if len(found[role]) > 1:
            doubtful = [names[at] for at in found[role]]
            raise BadInput(f"more than one column could be the {role}: {doubtful}; --tick-columns can say which")
    # MetaTrader's Python interface gives whole seconds beside the exact time.
    found["time"].sort(key=lambda at: _bare(names[at]) != "timemsc")
    return {role: places[0] for role, places in found.items() if places}


def _check_agreement(columns: dict[str, int], names: Sequence[str]) -> None:
    if max(columns.values()) >= len(names):
        raise contradicted("columns", f"it has {len(names)} columns")
    found = _found(names)
    for role, at in columns.items():
        if any(at in found[side] for side in SIDES if side != role):
            raise contradicted("columns", f"its column {at + 1} is named {names[at]!r}")


def _found(names: Sequence[str]) -> dict[str, list[int]]:
    bare = list(map(_bare, names))
    found = {role: [at for at, name in enumerate(bare) if form.fullmatch(name)] for role, form in _ROLES.items()}
    if not found["time"]:
        found["time"], found["date"] = found["date"], []
    return found


def _names_bars(names: Sequence[str]) -> bool:
    return len({part.lastindex for name in names if (part := _BAR_PART.fullmatch(_bare(name)))}) == 4


def _bare(name: str) -> str:
    return re.sub(r"\([^()]*\)|\[[^][]*\]|[\W_]", "", name[:100].lower())
