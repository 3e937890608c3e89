"""Admits streams, wakes them when there is something to send, and ends them."""

import asyncio
import time
from contextlib import suppress

from starlette.websockets import WebSocket, WebSocketDisconnect

from processors.dealer import Output
from schemas.errors import BadInput
from schemas.log import LogRecord
from web import metrics
from web.api.calls import not_yours, whole_number
from web.api.rates import Rates
from web.api.stream import Stream, TooSlow
from web.live.link import Link
from web.problems import Problem
from web.tokens import Keys, bearer

MAX_STREAMS = 10_000
MAX_STREAMS_PER_ACCOUNT = 100

# Quotes go round the streams a few at a time, and get this share of the process's time: answers come first.
_QUOTES_SHARE = 0.2
_STREAMS_AT_ONCE = 8
_MAX_PAUSE_SECONDS = 0.008
_ROUND_SECONDS = 0.02
_CLOSE_SECONDS = 1
_SUBPROTOCOL = "bearer"


class Streams:
    def __init__(self, link: Link, keys: Keys, rates: Rates) -> None:
        self._link, self._keys, self._rates = link, keys, rates
        self._by_account: dict[int | None, set[Stream]] = {}
        self._open = 0
        self._moved = asyncio.Event()
        link.follower.listeners.append(self._hear)
        metrics.STREAMS.set_function(lambda: self._open)

    async def serve(self, socket: WebSocket) -> None:
        """A browser cannot set a header here, so it offers two subprotocols: `bearer`, and its token."""
        offers = socket.scope["subprotocols"]
        in_offers = len(offers) == 2 and offers[0] == _SUBPROTOCOL
        try:
            caller = await self._keys.caller(offers[1] if in_offers else bearer(socket.headers.get("Authorization")))
            stream = await self._new_stream(socket, caller.account("read", "trade"))
            self._join(stream)
            try:
                records = await stream.next_records()
                await socket.accept(_SUBPROTOCOL if in_offers else None)
                await _run(stream, socket, records, caller.expires)
            finally:
                self._leave(stream)
        except Problem as problem:
            with suppress(OSError):
                await socket.send_denial_response(problem.response())
        except OSError:
            pass  # it left during the handshake

    async def spread_quotes(self) -> None:
        while True:
            await self._moved.wait()
            self._moved.clear()
            streams = [stream for own in self._by_account.values() for stream in own]
            for start in range(0, len(streams), _STREAMS_AT_ONCE):
                began = time.thread_time()
                for stream in streams[start : start + _STREAMS_AT_ONCE]:
                    stream.wake(for_quotes=True)
                await asyncio.sleep(0)
                await asyncio.sleep(min((time.thread_time() - began) * (1 / _QUOTES_SHARE - 1), _MAX_PAUSE_SECONDS))
            await asyncio.sleep(_ROUND_SECONDS)

    async def _new_stream(self, socket: WebSocket, account: int) -> Stream:
        query = socket.query_params
        if query.get("account", str(account)) != str(account):
            raise not_yours(account)
        self._rates.spend(account)
        try:
            after = whole_number("after", query.get("after"))
        except BadInput as error:
            raise Problem(400, "malformed", str(error)) from None
        if after is None:
            after = (await self._link.follower.current(account)).desk.seq
        return Stream(
            self._link, account, after, frozenset(query["symbols"].split(",")) if "symbols" in query else None
        )

    def _join(self, stream: Stream) -> None:
        if self._open >= MAX_STREAMS:
            raise Problem(503, "too_many_streams", "this process has as many streams as it can hold")
        if len(own := self._by_account.setdefault(stream.account, set())) >= MAX_STREAMS_PER_ACCOUNT:
            raise Problem(429, "too_many_streams", f"an account may have {MAX_STREAMS_PER_ACCOUNT} streams open")
        own.add(stream)
        self._open += 1

    def _leave(self, stream: Stream) -> None:
        self._open -= 1
        self._by_account[stream.account].remove(stream)
        if not self._by_account[stream.account]:
            del self._by_account[stream.account]

    def _hear(self, output: Output) -> None:
        self._moved.set()
        for account in {record.account for record in output.records}:
            for stream in self._by_account.get(account, ()):
                stream.wake()


async def _run(stream: Stream, socket: WebSocket, records: list[LogRecord], expires: float) -> None:
    sending, leaving = asyncio.create_task(stream.run(socket, records)), asyncio.create_task(_until_it_leaves(socket))
    try:
        done, _ = await asyncio.wait((sending, leaving), timeout=expires - time.time(), return_when="FIRST_COMPLETED")
    finally:
        sending.cancel()
        leaving.cancel()
    failure = sending.exception() if sending in done else None
    if leaving in done or isinstance(failure, WebSocketDisconnect | RuntimeError):
        return
    if failure is None:
        await _end(socket, 4401, "token_expired")
    elif isinstance(failure, TooSlow):
        await _end(socket, 4408, "too_slow")
    elif isinstance(failure, Problem):
        await _end(socket, 4000 + failure.status, failure.error)
    else:
        raise failure


async def _until_it_leaves(socket: WebSocket) -> None:
    while (await socket.receive())["type"] != "websocket.disconnect":
        pass


async def _end(socket: WebSocket, code: int, reason: str) -> None:
    metrics.STREAM_ENDS.labels(reason).inc()
    with suppress(TimeoutError, WebSocketDisconnect, RuntimeError):
        async with asyncio.timeout(_CLOSE_SECONDS):
            await socket.close(code, reason)
