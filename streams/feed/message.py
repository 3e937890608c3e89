"""A FIX message's fields. A provider sends a few sequences of tags again and again, so each is worked out only once."""

import re
from collections.abc import Callable
from functools import cached_property
from operator import itemgetter

import simplefix
from simplefix.data import RAW_LEN_TAGS

# MDUpdateAction, MDEntryType, Symbol, MDEntryID, MDEntryRefID, the position, the price, the size and QuoteCondition.
_ENTRY_TAGS = (b"279", b"269", b"55", b"278", b"280", b"290", b"270", b"271", b"276")
_PRICE_LEVEL = b"1023"  # A later version's name for the position, which providers also use in 4.4.
_TAGS = re.compile(rb"35(?:=[1-9]\d{0,8})*")
_RAW_LENGTHS = frozenset(b"%d" % tag for tag in RAW_LEN_TAGS)
_ALL_BUT_DELIMITERS = bytes(set(range(256)) - set(b"\x01="))
_MAX_KEPT = 2048
_MAX_KEPT_BYTES = 1500

Entry = tuple[bytes, ...]  # The values of _ENTRY_TAGS.
Pick = Callable[[list[bytes]], tuple[bytes, ...]]


class Garbled(Exception):
    """Bytes that are not the message that the provider meant."""


class Message:
    """An absent field's value is empty."""

    __slots__ = ("shape", "words")

    def __init__(self, body: bytes) -> None:
        """`body` runs from the delimiter before MsgType to the end of the last value."""
        self.words = words = body.replace(b"=", b"\x01").split(b"\x01")  # An empty one, then tags and values in turn.
        self.shape = shape = _SHAPES[b"=".join(words[1::2])]
        if body.translate(None, _ALL_BUT_DELIMITERS) != shape.plain_delimiters or words.count(b"") > 1:
            self.words = _careful_words(body)
            self.shape = _SHAPES[b"=".join(self.words[1::2])]

    def __getitem__(self, tag: bytes) -> bytes:
        return self.words[self.shape.places.get(tag, 0)]

    def whole(self, tag: bytes) -> int:
        return whole(self[tag], f"field {tag.decode()}")

    def text(self) -> str:
        """The provider's own explanation."""
        return self[b"58"][:300].decode(errors="replace") or "no reason given"

    def entries(self, is_refresh: bool) -> list[Entry]:
        words, shape = self.words, self.shape
        count, picks = shape.refresh_entries if is_refresh else shape.snapshot_entries
        if (stated := words[shape.places[b"268"]]) != count and whole(stated, "NoMDEntries") != len(picks):
            raise Garbled(f"NoMDEntries is {int(stated)}, and there are {len(picks)}")
        return [pick(words) for pick in picks]


class Shape:
    """Where each field's value is among a message's words."""

    def __init__(self, tags: bytes) -> None:
        self._tags = tags.split(b"=")
        self.places = {tag: 2 * at + 2 for at, tag in reversed(list(enumerate(self._tags)))}
        is_plain = _TAGS.fullmatch(tags) and _RAW_LENGTHS.isdisjoint(self._tags)
        self.plain_delimiters = b"\x01=" * len(self._tags) if is_plain else None
        self.header = _pick(self.places, b"35", b"34", b"49", b"56")
        self.origin = _pick(self.places, b"52", b"262")

    @cached_property
    def refresh_entries(self) -> tuple[bytes, list[Pick]]:
        return self._entries(b"279")

    @cached_property
    def snapshot_entries(self) -> tuple[bytes, list[Pick]]:
        return self._entries(b"269")

    def _entries(self, first_tag: bytes) -> tuple[bytes, list[Pick]]:
        """Their count as text, and what picks each. A symbol ahead of the group is given to the first."""
        if self._tags.count(b"268") != 1:
            raise Garbled("NoMDEntries is missing, or comes twice")
        entries: list[dict[bytes, int]] = []
        for at, tag in enumerate(self._tags):
            if (place := 2 * at + 2) > self.places[b"268"] and (tag in _ENTRY_TAGS or tag == _PRICE_LEVEL):
                if tag == first_tag:
                    entries.append({})
                if not entries or tag in entries[-1]:
                    raise Garbled("entries that run into each other")
                entries[-1][tag] = place
        for entry in entries:
            entry.setdefault(b"290", entry.get(_PRICE_LEVEL, 0))
        if entries and 0 < self.places.get(b"55", 0) < self.places[b"268"]:
            entries[0].setdefault(b"55", self.places[b"55"])
        return b"%d" % len(entries), [_pick(entry, *_ENTRY_TAGS) for entry in entries]


def whole(text: bytes, name: str) -> int:
    if not text.isdigit() or len(text) > 18:
        raise Garbled(f"{name} is missing, or is not a whole number")
    return int(text)


class _Shapes(dict[bytes, Shape]):
    def __missing__(self, tags: bytes) -> Shape:
        if len(self) >= _MAX_KEPT:
            self.clear()
        return self.setdefault(tags, Shape(tags)) if len(tags) <= _MAX_KEPT_BYTES else Shape(tags)


_SHAPES = _Shapes()


def _pick(places: dict[bytes, int], *tags: bytes) -> Pick:
    return itemgetter(*(places.get(tag, 0) for tag in tags))


def _careful_words(body: bytes) -> list[bytes]:
    """For a value that holds `=`, and for raw data, which may hold delimiters and even what looks like a price."""
    parser = simplefix.FixParser(strip_fields_before_begin_string=False)
    parser.append_buffer(b"8=FIX.4.4%b\x0110=000\x01" % body)
    try:
        message = parser.get_message()
    except (simplefix.errors.ParsingError, ValueError, IndexError):
        message = None
    if message is not None and not parser.get_buffer():
        words = [b"", *(word for pair in message.pairs[1:-1] for word in pair)]
        if _TAGS.fullmatch(b"=".join(words[1::2])):
            return words
    raise Garbled("a field that is not tag=value")
