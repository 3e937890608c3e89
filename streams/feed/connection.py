"""Keeps one provider connected: a new session, with new snapshots, after every failure."""

import asyncio
import logging
import time
from collections.abc import Callable
from contextlib import suppress
from threading import Event

from streams.feed.failover import Inlet
from streams.feed.market_data import MarketData
from streams.feed.metrics import LOGGED_ON
from streams.feed.session import LOGON_SECONDS, Ended, Session

TICK_SECONDS = 0.1

_FIRST_PAUSE_SECONDS = 1
_LONGEST_PAUSE_SECONDS = 30  # Providers lock an account that tries too often.
_READ_BYTES = 1 << 16
_MAX_UNSENT_BYTES = 4 << 20

log = logging.getLogger(__name__)


class Connection:
    def __init__(self, inlet: Inlet, after_read: Callable[[], None], stopping: Event) -> None:
        self.is_logged_on = False
        self._inlet, self._provider, self._stopping = inlet, inlet.provider, stopping
        self._after_read = after_read
        self._tls = self._provider.tls and self._provider.tls.context()
        LOGGED_ON.labels(self._provider.name).set_function(lambda: self.is_logged_on)

    async def run(self) -> None:
        """Until it is cancelled. Once `stopping` is set it logs out, and does not connect again."""
        pause = _FIRST_PAUSE_SECONDS
        while not self._stopping.is_set():
            started = time.monotonic()
            try:
                await self._connected()
            except (OSError, UnicodeError, Ended) as error:
                if self._stopping.is_set():
                    return
                cause = f"{self._provider.host}:{self._provider.port}: {str(error) or 'no connection in time'}"
                self._inlet.faults.add("disconnected", cause, about=str(self.is_logged_on))
                if self.is_logged_on and time.monotonic() - started > _LONGEST_PAUSE_SECONDS:
                    pause = _FIRST_PAUSE_SECONDS
            finally:
                self.is_logged_on = False
            await asyncio.sleep(pause)
            pause = min(2 * pause, _LONGEST_PAUSE_SECONDS)

    async def _connected(self) -> None:
        async with asyncio.timeout(LOGON_SECONDS):
            reader, writer = await asyncio.open_connection(self._provider.host, self._provider.port, ssl=self._tls)
        market_data = MarketData(self._provider, self._inlet, self._inlet.faults)
        session = Session(self._provider, market_data, self._inlet.faults, time.monotonic())
        try:
            await self._converse(session, reader, writer)
        finally:
            market_data.on_loss()
            if not writer.is_closing():
                writer.write(bytes(session.outgoing))
            writer.transport.abort()  # A polite close would wait for a provider that may be dead.

    async def _converse(self, session: Session, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        tick_at = 0.0
        while True:
            if (now := time.monotonic()) >= tick_at:
                tick_at = now + TICK_SECONDS
                if self._stopping.is_set():
                    session.log_out()
                session.tick(now)
                self._inlet.count_quotes()
            if session.outgoing:
                writer.write(bytes(session.outgoing))
                session.outgoing.clear()
                if writer.transport.get_write_buffer_size() > _MAX_UNSENT_BYTES:
                    raise Ended("the provider reads nothing that we send")
            data = None
            with suppress(TimeoutError):
                async with asyncio.timeout(TICK_SECONDS):
                    data = await reader.read(_READ_BYTES)
            if data is None and (error := reader.exception()):
                raise error  # The system's own timeout is a TimeoutError too.
            if data == b"":
                raise Ended("the provider closed the connection" + ("" if self.is_logged_on else " before a logon"))
            if data:
                try:
                    session.receive(data, time.monotonic())
                finally:
                    self._after_read()
            if session.is_logged_on and not self.is_logged_on:
                self.is_logged_on, tick_at = True, 0.0
                log.info("logged on", extra={"provider": self._provider.name})
