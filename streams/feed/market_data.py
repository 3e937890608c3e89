"""A provider's market data in one session: asks for each symbol, keeps its book, and offers each usable state of it."""

from collections.abc import Iterable, Iterator
from itertools import count
from typing import Protocol

from streams.feed import fix
from streams.feed.book import NEW
from streams.feed.config import Provider
from streams.feed.faults import Faults
from streams.feed.levels import Levels
from streams.feed.message import Entry, Garbled, Message
from streams.feed.session import Body
from streams.feed.subscription import ASK, BID, Subscription

RENEW_SECONDS = 1  # The least time between two requests for a symbol.
RETRY_SECONDS = 30  # How long a snapshot is waited for.

_REMEMBERED_REQUESTS = 4


class Outlet(Protocol):
    def offer(self, symbol: str, sent_us: int, bids: Levels, asks: Levels, now: float) -> None: ...

    def withdraw(self, symbol: str) -> None:
        """The provider has no usable price for it now."""


class MarketData:
    """A book that may have missed anything is thrown away, and stays silent until a new snapshot fills it."""

    def __init__(self, provider: Provider, outlet: Outlet, faults: Faults) -> None:
        self._provider, self._outlet, self._faults = provider, outlet, faults
        self._by_name = {
            name.encode(): Subscription(name, listing, provider.depth) for name, listing in provider.symbols.items()
        }
        self._by_request: dict[bytes, Subscription] = {}
        self._numbers = count(1)

    def requests(self, now: float) -> Iterator[Body]:
        """One for each symbol, so that a provider that refuses one still sends the others."""
        for each in self._by_name.values():
            if not each.has_book and now >= each.due_at:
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

    def on_message(self, kind: bytes, message: Message, now: float) -> None:
        sent, request = message.shape.origin(message.words)
        requested = self._by_request.get(request)
        is_latest = requested is not None and requested.request == request
        if kind == b"X" or kind == b"W":
            touched: dict[Subscription, None] = {}
            try:
                if kind == b"W":
                    self._snapshot(message, requested, touched)
                else:
                    if requested and requested.is_fresh and is_latest and not self._provider.starts_with_snapshot:
                        requested.start_book(True)
                    self._refresh(message.entries(True), requested, touched)
                sent_us = fix.time_us(sent)
            except Garbled:
                self._discard(touched or self._by_name.values())
                raise
            for each in touched:
                if (bids := each.bids.levels()) and (asks := each.asks.levels()):
                    if bids[0][0] <= asks[0][0]:
                        self._outlet.offer(each.symbol, sent_us, bids, asks, now)
                    else:
                        self._faults.add("crossed", f"the bid of {each.name} is above its ask")
        elif kind == b"Y" and requested and is_latest:
            self._faults.add("rejected", f"the request for {requested.name}: {message.text()}", requested.name)
            self._discard([requested])
            requested.request, requested.due_at = None, now + RETRY_SECONDS

    def _request(self, each: Subscription, action: str) -> Body:
        terms = (263, action), (264, self._provider.depth), (265, int(self._provider.incremental))
        return (262, each.request), *terms, (267, 2), (269, BID), (269, ASK), (146, 1), (55, each.name)

    def _snapshot(self, message: Message, requested: Subscription | None, touched: dict[Subscription, None]) -> None:
        name = message[b"55"]
        if each := self._by_name.get(name) if name else requested:
            touched[each] = None
            each.start_book(True)
            for entry in message.entries(False):
                if entry[2] and entry[2] != name:
                    raise Garbled("a snapshot of more than one symbol")
                if side := each.sides.get(entry[1]):
                    side.add(entry)

    def _refresh(self, entries: list[Entry], requested: Subscription | None, touched: dict[Subscription, None]) -> None:
        """An entry without a symbol has that of the entry before it, or of the request."""
        each, is_named = requested, requested is not None
        try:
            for entry in entries:
                action, kind, name, entry_id, former_id, _, _, _, _ = entry
                if name:
                    each, is_named = self._by_name.get(name), True
                elif action != NEW and entry_id:
                    if each is not requested or not requested or requested.has_book:
                        each = self._holder(former_id or entry_id, each, is_named)
                elif not is_named:
                    raise Garbled("an entry with no symbol")
                if each is None or not each.has_book:
                    continue
                if side := each.sides.get(kind) if kind else each.side_of(former_id or entry_id):
                    touched[each] = None
                    side.apply(entry)
        except Garbled:
            # The entries after it are lost too. Unless all are for one symbol, any book may have missed one.
            if not each or not all(each.is_named_by(entry) for entry in entries):
                touched.clear()
            raise

    def _holder(self, entry_id: bytes, likely: Subscription | None, is_named: bool) -> Subscription | None:
        """Some providers' ids are unique, so that they name no symbol; others use the same ids for every symbol."""
        if likely and likely.holds(entry_id):
            return likely
        holders = [each for each in self._by_name.values() if each.holds(entry_id)]
        if len(holders) != 1 and is_named:
            return likely
        if len(holders) == 1 and (not is_named or (likely and likely.has_book)):
            return holders[0]
        if holders or all(each.has_book for each in self._by_name.values()):
            raise Garbled("an entry whose symbol cannot be told")
        return None  # It may be of a book that is waiting for its snapshot.

    def _discard(self, subscriptions: Iterable[Subscription]) -> None:
        for each in subscriptions:
            each.start_book(False)
            each.due_at = each.requested_at + RENEW_SECONDS
            self._outlet.withdraw(each.symbol)
