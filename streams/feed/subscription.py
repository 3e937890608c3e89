"""One symbol at one provider: its book, and the state of the request for it."""

import math
from collections import deque

from streams.feed.book import NEW, Side
from streams.feed.config import Listing
from streams.feed.message import Entry, Garbled

BID, ASK = b"0", b"1"


class Subscription:
    def __init__(self, name: str, listing: Listing, depth: int) -> None:
        self.name, self.symbol = name, listing.symbol
        self.bids, self.asks = Side(True, depth, listing.lot), Side(False, depth, listing.lot)
        self.sides = {BID: self.bids, ASK: self.asks}
        self.has_book = False
        self.request: bytes | None = None
        self.requests: deque[bytes] = deque()  # The last few, whose answers may still be on their way.
        self.is_fresh = False  # Whether nothing that answers the request has come or been lost yet.
        self.requested_at = self.due_at = -math.inf

    def start_book(self, has_book: bool) -> None:
        self.has_book, self.is_fresh = has_book, False
        self.bids.clear()
        self.asks.clear()

    def holds(self, entry_id: bytes) -> bool:
        return entry_id in self.bids.entries or entry_id in self.asks.entries

    def is_named_by(self, entry: Entry) -> bool:
        """Whether an entry that follows one of this symbol is sure to be of this symbol too."""
        action, _, name, entry_id, former_id = entry[:5]
        if name:
            return name == self.name.encode()
        return action == NEW or not entry_id or self.holds(former_id or entry_id)

    def side_of(self, entry_id: bytes) -> Side:
        if (entry_id in self.bids.entries) == (entry_id in self.asks.entries):
            raise Garbled("an entry whose side cannot be told")
        return self.bids if entry_id in self.bids.entries else self.asks
