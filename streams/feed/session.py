"""One FIX session, from logon to logout. It does no I/O: it is given bytes and the time, and gathers what to send."""

import math
from collections.abc import Iterable
from typing import Protocol

from streams.feed import fix
from streams.feed.config import Provider
from streams.feed.faults import Faults
from streams.feed.message import Garbled, Message
from streams.feed.metrics import MESSAGES

LOGON_SECONDS = 10

Body = Iterable[tuple[int, object]]

# The share of a heartbeat's interval after which silence is tested, and for which the answer is awaited.
_PATIENCE = 1.5
_SESSION_KINDS = frozenset((b"1", b"2", b"3", b"4", b"5", b"A", b"j"))
_NO_LOGON = "the provider's first message is not a logon"


class Ended(Exception):
    """The session is over, for this cause. What is left in `outgoing` should still be sent."""


class Application(Protocol):
    def requests(self, now: float) -> Iterable[Body]:
        """The market data requests that are due."""

    def on_message(self, kind: bytes, message: Message, now: float) -> None: ...

    def on_loss(self) -> None:
        """Some messages will never come."""


class Session:
    """Each logon resets both sequence numbers, so nothing is kept between sessions.

    Lost messages are not asked for again: their prices would be stale. The application takes new snapshots instead.
    """

    def __init__(self, provider: Provider, application: Application, faults: Faults, now: float) -> None:
        self.outgoing = bytearray()
        self.is_logged_on = False
        self._provider, self._application, self._faults = provider, application, faults
        self._parties = provider.target_comp_id.encode(), provider.sender_comp_id.encode()
        self._reader = fix.Reader()
        self._next_in = self._next_out = 1
        self._now = self._heard_at = self._sent_at = now
        self._tested_at: float | None = None
        self._doubted_at = -math.inf
        self._is_leaving = False
        self._count = MESSAGES.labels(provider.name)
        logon = (98, 0), (108, provider.heartbeat_seconds), (141, "Y")
        self._send("A", (*logon, (553, provider.username), (554, provider.password)))

    def receive(self, data: bytes, now: float) -> None:
        self._now, count = now, 0
        try:
            for message in self._reader.messages(data):
                try:
                    if isinstance(message, Garbled):
                        raise message
                    self._on_message(message)
                    count += 1
                except Garbled as error:
                    self._faults.add("garbled", error)
                    if now >= self._doubted_at + 1:
                        self._doubted_at = now
                        self._test()  # The answer's number shows at once whether a message was lost.
        finally:
            self._count.inc(count)

    def tick(self, now: float) -> None:
        """Call it several times a second."""
        self._now, interval = now, self._provider.heartbeat_seconds
        if not self.is_logged_on:
            if now - self._heard_at > LOGON_SECONDS:
                raise Ended(f"no answer to the logon in {LOGON_SECONDS} s")
            return
        if self._tested_at is not None and now - self._tested_at > interval * _PATIENCE:
            raise self._ending("no answer to a test request")
        if now - self._heard_at > interval * _PATIENCE:
            self._test()
        for request in () if self._is_leaving else self._application.requests(now):
            self._send("V", request)
        if now - self._sent_at >= interval:
            self._send("0", ())

    def log_out(self, text: str = "") -> None:
        if self.is_logged_on and not self._is_leaving:
            self._send("5", [(58, text)])
        self._is_leaving = True

    def _on_message(self, message: Message) -> None:
        kind, number_text, sender, target = message.shape.header(message.words)
        if number_text == b"%d" % self._next_in and kind not in _SESSION_KINDS and (sender, target) == self._parties:
            if not self.is_logged_on:
                raise Ended(_NO_LOGON)
            self._next_in, self._heard_at, self._tested_at = self._next_in + 1, self._now, None
            self._application.on_message(kind, message, self._now)
        else:
            self._on_any_message(message, kind, message.whole(b"34"))

    def _on_any_message(self, message: Message, kind: bytes, number: int) -> None:
        if kind == b"5":
            self.log_out()
            raise Ended(f"the provider {'logged out' if self.is_logged_on else 'refused'}: {message.text()}")
        if (message[b"49"], message[b"56"]) != self._parties:
            raise self._ending("a message has the wrong SenderCompID or TargetCompID")
        if not self.is_logged_on:
            if kind != b"A":
                raise Ended(_NO_LOGON)
            self.is_logged_on, self._next_in = True, number
        self._heard_at, self._tested_at = self._now, None
        is_reset = kind == b"4" and message[b"123"] != b"Y"  # Its own number does not count.
        if number < self._next_in and not is_reset:
            if message[b"43"] == b"Y":
                return
            raise self._ending(f"MsgSeqNum too low, expecting {self._next_in} but received {number}")
        following = message.whole(b"36") if kind == b"4" else number + 1
        if number > self._next_in or (kind == b"4" and following != self._next_in):
            self._faults.add("gap", f"messages from number {self._next_in} on were lost")
            self._application.on_loss()
        self._next_in = following
        if kind == b"1":
            self._send("0", [(112, message[b"112"] or None)])
        elif kind == b"2":
            self._fill_gap(message.whole(b"7"))
        elif kind in (b"3", b"j"):
            self._faults.add("rejected", f"our message {message[b'45'][:20]!r}: {message.text()}")
        else:
            self._application.on_message(kind, message, self._now)

    def _fill_gap(self, first: int) -> None:
        """Nothing of ours is worth sending twice: a request that was lost is made anew when no snapshot comes."""
        if 0 < first < self._next_out:
            self._write("4", first, ((43, "Y"), (122, fix.timestamp()), (123, "Y"), (36, self._next_out)))

    def _test(self) -> None:
        if self.is_logged_on and self._tested_at is None:
            self._tested_at = self._now
            self._send("1", [(112, self._next_out)])

    def _ending(self, cause: str) -> Ended:
        self.log_out(cause)
        return Ended(cause)

    def _send(self, kind: str, body: Body) -> None:
        self._write(kind, self._next_out, body)
        self._next_out += 1

    def _write(self, kind: str, number: int, body: Body) -> None:
        provider = self._provider
        parties = (49, provider.sender_comp_id), (56, provider.target_comp_id)
        desks = (50, provider.sender_sub_id), (57, provider.target_sub_id)
        self.outgoing += fix.encode(((35, kind), *parties, *desks, (34, number), (52, fix.timestamp()), *body))
        self._sent_at = self._now
