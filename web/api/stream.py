"""One client's stream. It has no queue: it is a position in the log, and the last price that it sent of each symbol."""

import asyncio
from collections.abc import Iterable
from functools import lru_cache

from starlette.websockets import WebSocket

from schemas.log import LogRecord
from web.api import views
from web.api.texts import as_json, record_text
from web.live.link import Link

STALLED_SECONDS = 10

_RECORDS_AT_ONCE = 50


class TooSlow(Exception):
    """The reader has stopped taking what is sent."""


class Stream:
    def __init__(self, link: Link, account: int, after: int, symbols: frozenset[str] | None) -> None:
        self.account = account
        self._link, self._after, self._symbols = link, after, symbols
        self._woken = asyncio.Event()
        self._quotes_due = True
        self._quoted: dict[str, int] = {}  # by their count among the symbol's accepted ones
        self._terms: tuple[object, ...] = ()

    def wake(self, for_quotes: bool = False) -> None:
        self._quotes_due |= for_quotes
        self._woken.set()

    async def next_records(self) -> list[LogRecord]:
        """Raises Problem if they are older than memory, and cannot be read."""
        recent = self._link.follower.replica_of(self.account).recent
        if self._after < recent.floor:
            records, self._after = await self._link.archive.page(self.account, self._after, recent.floor)
            self._woken.set()
            return records
        records, self._after = recent.of(self.account, self._after), max(self._after, recent.head)
        return records

    async def run(self, socket: WebSocket, records: list[LogRecord]) -> None:
        """Begins with the records that `next_records` gave, and goes on until it is cancelled or fails."""
        self._woken.set()
        while True:
            for start in range(0, len(records), _RECORDS_AT_ONCE):
                if start:
                    await asyncio.sleep(0)
                await _send(socket, map(record_text, records[start : start + _RECORDS_AT_ONCE]))
            if self._quotes_due and (quotes := self._new_quotes()):
                await _send(socket, quotes)
            await self._woken.wait()
            self._woken.clear()
            records = await self.next_records()

    def _new_quotes(self) -> list[str]:
        self._quotes_due = False
        desk = self._link.follower.replica_of(self.account).desk
        if (account := desk.accounts.get(self.account)) is None:
            return []
        if (terms := (desk.settings, account.group.name, account.markup)) != self._terms:
            self._terms, self._quoted = terms, {}
        texts = []
        for market in views.offered(desk, account):
            if self._quoted.get(symbol := market.symbol, 0) != market.accepted:
                self._quoted[symbol] = market.accepted
                if self._symbols is None or symbol in self._symbols:
                    texts.append(_quote_text(symbol, *views.prices(account, market), market.time))
        return texts


@lru_cache(4096)
def _quote_text(symbol: str, bid: int, ask: int, time_us: int) -> str:
    return as_json({"type": "quote"} | views.quote_view(symbol, bid, ask, time_us))


async def _send(socket: WebSocket, texts: Iterable[str]) -> None:
    """A send waits only while the connection's buffers are full."""
    try:
        async with asyncio.timeout(STALLED_SECONDS):
            for text in texts:
                await socket.send_text(text)
    except TimeoutError:
        raise TooSlow from None
