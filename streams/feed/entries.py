"""Cuts a market data message's repeating group into its entries."""

from streams.feed.fix import Fields, Garbled, Pairs, whole

# Symbol, and an entry's type, price, size, condition, id, former id and position (in two spellings).
_ENTRY_TAGS = frozenset((b"55", b"269", b"270", b"271", b"276", b"278", b"280", b"290", b"1023"))


def market_entries(pairs: Pairs, fields: Fields, first_tag: bytes) -> list[Fields]:
    """A symbol that stands ahead of the group is given to the first entry."""
    stated = whole(fields.get(b"268"), "NoMDEntries")
    start = pairs.index((b"268", fields[b"268"]))
    entries: list[Fields] = []
    entry: Fields | None = None
    for tag, value in pairs[start + 1 :]:
        if tag == first_tag:
            entries.append(entry := {tag: value})
        elif tag in _ENTRY_TAGS:
            if entry is None or tag in entry:
                raise Garbled("entries that run into each other")
            entry[tag] = value
    if len(entries) != stated:
        raise Garbled(f"NoMDEntries is {stated}, and there are {len(entries)}")
    if entries and b"55" not in entries[0] and (symbol := dict(pairs[:start]).get(b"55")):
        entries[0][b"55"] = symbol
    return entries
