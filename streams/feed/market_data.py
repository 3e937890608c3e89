"""A provider's market data in one session: asks for each symbol, keeps its book, and offers each usable state of it."""

import math
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import count
from typing import Protocol

from streams.feed import fix
from streams.feed.book import CHANGE, DELETE, NEW, Levels, Side
from streams.feed.config import Listing, Provider
from streams.feed.entries import market_entries
from streams.feed.faults import Faults
from streams.feed.fix import Fields, Garbled, Pairs
from streams.feed.session import Body

RENEW_SECONDS = 1  # The least time between two requests for a symbol.
RETRY_SECONDS = 30  # How long a snapshot is waited for.

_BID, _ASK = b"0", b"1"
_REMEMBERED_REQUESTS = 4


class Outlet(Protocol):
    def offer(self, symbol: str, sent_us: int, bids: Levels, asks: Levels, now: float) -> None: ...

    def withdraw(self, symbol: str) -> None:
        """The provider has no usable price for it now."""


class _Subscription:
    def __init__(self, name: str, listing: Listing) -> None:
        self.name, self.listing = name, listing
        self.sides: dict[bytes, Side] = {}  # Empty until a snapshot comes.
        self.request: bytes | None = None
        self.requests: deque[bytes] = deque()  # The last few, whose answers may still be on their way.
        self.is_fresh = False  # Whether nothing that answers the request has come or been lost yet.
        self.requested_at = self.due_at = -math.inf


class MarketData:
    """A book that may have missed anything is thrown away, and stays silent until a new snapshot fills it."""

    def __init__(self, provider: Provider, outlet: Outlet, faults: Faults) -> None:
        self._provider, self._outlet, self._faults = provider, outlet, faults
        self._by_name = {name.encode(): _Subscription(name, listing) for name, listing in provider.symbols.items()}
        self._by_request: dict[bytes | None, _Subscription] = {}
        self._numbers = count(1)

    def requests(self, now: float) -> Iterator[Body]:
        """One for each symbol, so that a provider that refuses one still sends the others."""
        for each in self._by_name.values():
            if not each.sides and now >= each.due_at:
                if each.request:
                    yield self._request(each, "2")
                each.request, each.requested_at, each.due_at = b"%d" % next(self._numbers), now, now + RETRY_SECONDS
                self._by_request[each.request], each.is_fresh = each, True
                each.requests.append(each.request)
                if len(each.requests) > _REMEMBERED_REQUESTS:
                    del self._by_request[each.requests.popleft()]
                yield self._request(each, "1")

    def on_loss(self) -> None:
        self._discard(self._by_name.values())

    def on_message(self, kind: bytes, pairs: Pairs, fields: Fields, now: float) -> None:
        if kind == b"X" or kind == b"W":
            touched: dict[_Subscription, None] = {}
            try:
                (self._refresh if kind == b"X" else self._snapshot)(pairs, fields, touched)
                sent_us = fix.time_us(fields.get(b"52", b""))
            except Garbled:
                self._discard(touched or self._by_name.values())
                raise
            for each in touched:
                self._offer(each, sent_us, now)
        elif kind == b"Y" and (refused := self._asker(fields)):
            self._faults.add("rejected", f"the request for {refused.name}: {fix.words(fields)}", refused.name)
            self._discard([refused])
            refused.request, refused.due_at = None, now + RETRY_SECONDS

    def _asker(self, fields: Fields) -> _Subscription | None:
        """The subscription whose latest request this answers."""
        each = self._by_request.get(request := fields.get(b"262"))
        return each if each and each.request == request else None

    def _request(self, each: _Subscription, action: str) -> Body:
        terms = (263, action), (264, self._provider.depth), (265, int(self._provider.incremental))
        return (262, each.request), *terms, (267, 2), (269, _BID), (269, _ASK), (146, 1), (55, each.name)

    def _snapshot(self, pairs: Pairs, fields: Fields, touched: dict[_Subscription, None]) -> None:
        name = fields.get(b"55")
        if each := self._by_name.get(name) if name else self._by_request.get(fields.get(b"262")):
            touched[each] = None
            self._open(each)
            for entry in market_entries(pairs, fields, b"269"):
                if entry.get(b"55", name) != name:
                    raise Garbled("a snapshot of more than one symbol")
                if (side := each.sides.get(entry[b"269"])) is not None:
                    side.add(entry)

    def _refresh(self, pairs: Pairs, fields: Fields, touched: dict[_Subscription, None]) -> None:
        """An entry without a symbol has that of the entry before it, or of the request."""
        entries = market_entries(pairs, fields, b"279")
        requested = each = self._by_request.get(fields.get(b"262"))
        is_named = each is not None
        if not self._provider.starts_with_snapshot and requested and requested.is_fresh and self._asker(fields):
            self._open(requested)
        changes = []
        for entry in entries:
            if name := entry.get(b"55"):
                each, is_named = self._by_name.get(name), True
            elif entry[b"279"] != NEW and (entry_id := entry.get(b"280") or entry.get(b"278")):
                if each is not requested or not requested or requested.sides:
                    each = self._holder(entry_id, each, is_named)
            elif not is_named:
                raise Garbled("an entry with no symbol")
            if each and each.sides and entry.get(b"269", _BID) in each.sides:
                changes.append((each, entry))
        touched.update((each, None) for each, _ in changes)
        for each, entry in changes:
            if (action := entry[b"279"]) not in (NEW, CHANGE, DELETE):
                raise Garbled(f"{action[:20]!r} is not an MDUpdateAction")
            _side_of(entry, each.sides).apply(action, entry)

    def _holder(self, entry_id: bytes, likely: _Subscription | None, is_named: bool) -> _Subscription | None:
        """Some providers' ids are unique, so that they name no symbol; others use the same ids for every symbol."""
        if likely and any(entry_id in side for side in likely.sides.values()):
            return likely
        holders = [each for each in self._by_name.values() if any(entry_id in side for side in each.sides.values())]
        if len(holders) != 1 and is_named:
            return likely
        if len(holders) == 1 and (not is_named or (likely and likely.sides)):
            return holders[0]
        if holders or all(each.sides for each in self._by_name.values()):
            raise Garbled("an entry whose symbol cannot be told")
        return None  # It may be of a book that is waiting for its snapshot.

    def _open(self, each: _Subscription) -> None:
        each.is_fresh = False
        each.sides = {kind: Side(kind == _BID, self._provider.depth, each.listing.lot) for kind in (_BID, _ASK)}

    def _offer(self, each: _Subscription, sent_us: int, now: float) -> None:
        bids, asks = each.sides[_BID].levels(), each.sides[_ASK].levels()
        if not bids or not asks:
            return
        if bids[0][0] > asks[0][0]:
            self._faults.add("crossed", f"the bid of {each.name} is above its ask")
        else:
            self._outlet.offer(each.listing.symbol, sent_us, bids, asks, now)

    def _discard(self, subscriptions: Iterable[_Subscription]) -> None:
        for each in subscriptions:
            each.sides, each.is_fresh, each.due_at = {}, False, each.requested_at + RENEW_SECONDS
            self._outlet.withdraw(each.listing.symbol)


def _side_of(entry: Fields, sides: dict[bytes, Side]) -> Side:
    if kind := entry.get(b"269"):
        return sides[kind]
    holders = [side for side in sides.values() if (entry.get(b"280") or entry.get(b"278")) in side]
    if len(holders) != 1:
        raise Garbled("an entry whose side cannot be told")
    return holders[0]
