"""A timeline, or two side by side, as lines of text or as JSON."""

from collections.abc import Iterator
from itertools import zip_longest
from textwrap import wrap
from typing import Any

from backoffice.replay.timeline import Timeline, side_by_side
from processors.book.records import kind
from schemas.flat import json_values
from schemas.numbers import number_text
from schemas.times import time_text

COLUMN_CHARS = 54
_TIME_CHARS = 26
_MONEY = ("balance", "credit", "equity", "margin")


def as_lines(actual: Timeline, other: Timeline | None) -> Iterator[str]:
    words, figures = actual.words, actual.figures
    moment = f"{words.time(figures.time)} {words.zone}"
    yield f"Account {figures.account} ({figures.group}, {figures.currency}) as of {moment}"
    yield ""
    if other is None:
        yield from (f"{words.time(e.time):{_TIME_CHARS}} {e.rule:18} {words.record(e)}" for e in actual.records)
        yield from ["", *_standing(actual)]
        return
    yield from _columns("", " ", "As it was", "As it would have been")
    for time, ours, theirs in side_by_side(actual, other):
        yield from _columns(
            words.time(time), " " if ours == theirs else "*", ours, "the same" if ours == theirs else theirs
        )
    yield ""
    for ours, theirs in zip_longest(_standing(actual), _standing(other), fillvalue=""):
        yield from _columns("", " ", ours, theirs)
    difference = _difference(actual, other)
    yield ""
    yield f"Difference: balance {difference['balance']}, equity {difference['equity']} {figures.currency}"


def as_json(actual: Timeline, other: Timeline | None) -> dict[str, Any]:
    """The what-if's records were never logged, so they have no seq, position or hash."""
    values: dict[str, Any] = _json(actual) | {"checkpoint": actual.checkpoint, "notice": actual.notice}
    if other is not None:
        values |= {"what_if": _json(other), "difference": _difference(actual, other)}
        for record in values["what_if"]["timeline"]:
            record.update(seq=None, position=None, hash=None)
    return values


def _standing(timeline: Timeline) -> Iterator[str]:
    words, figures = timeline.words, timeline.figures
    yield from (f"{name.capitalize():13}{words.number(getattr(figures, name))}" for name in _MONEY)
    yield "Margin level " + ("none" if figures.margin_level is None else f"{number_text(figures.margin_level, 2)}%")
    for held in figures.positions:
        terms = f"{held.side} {words.lots(held.symbol, held.volume)} at {words.price(held.symbol, held.open_price)}"
        yield f"Position {held.ticket}: {terms}, profit {words.number(held.profit)}, swap {words.number(held.swap)}"
    for order in timeline.orders:
        terms = f"{words.lots(order.symbol, order.volume - order.filled)} at {words.price(order.symbol, order.price)}"
        yield f"Order {order.ticket}: {kind(order).replace('_', ' ')} {terms}"


def _columns(time: str, mark: str, left: str, right: str) -> Iterator[str]:
    for ours, theirs in zip_longest(wrap(left, COLUMN_CHARS), wrap(right, COLUMN_CHARS), fillvalue=""):
        yield f"{time:{_TIME_CHARS}} {mark} {ours:{COLUMN_CHARS}} | {theirs}".rstrip()
        time, mark = "", " "


def _difference(actual: Timeline, other: Timeline) -> dict[str, str]:
    return {name: actual.words.number(getattr(other.figures, name) - getattr(actual.figures, name)) for name in _MONEY}


def _json(timeline: Timeline) -> dict[str, Any]:
    figures = timeline.figures
    numbers = ("volume", "open_price", "price", "profit", "swap")
    return {
        "account": figures.account,
        "time": time_text(figures.time),
        "currency": figures.currency,
        **{name: timeline.words.number(getattr(figures, name)) for name in _MONEY},
        "margin_level": None if figures.margin_level is None else number_text(figures.margin_level, 2),
        "positions": [
            {"ticket": str(each.ticket), "symbol": each.symbol, "side": each.side}
            | {name: number_text(getattr(each, name)) for name in numbers}
            for each in figures.positions
        ],
        "orders": [
            {"ticket": str(each.ticket), "symbol": each.symbol, "kind": kind(each)}
            | {name: number_text(getattr(each, name)) for name in ("volume", "filled", "price")}
            for each in timeline.orders
        ],
        "timeline": list(map(json_values, timeline.records)),
    }
