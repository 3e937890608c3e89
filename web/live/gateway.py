"""Sends an input, and waits for what it logs. An id that was used before gets its first answer."""

import asyncio
import time
from bisect import bisect_left, bisect_right
from contextlib import suppress
from dataclasses import dataclass, field
from operator import attrgetter

from processors.dealer import Output
from processors.routing import account_of, shards_of
from schemas.inputs import Instruction, Operation
from schemas.log import LogRecord
from web import metrics
from web.live.answers import Answer, Asked, caused_by, first_answer, is_duplicate, used_at
from web.live.archive import Archive, stored_records
from web.live.follower import Follower
from web.live.sender import NotSent, Sender
from web.problems import Problem

# A live shard publishes every second. Once it has been silent for this long, a request waits only briefly for it.
_SILENT_SECONDS = 10
_BRIEF_SECONDS = 2
_MAX_UNANSWERED = 10_000

_Key = tuple[str, int | None, str | None]
_position = attrgetter("position")


@dataclass(slots=True, eq=False)
class _Waiting:
    shards: set[int]  # that have yet to take it
    records: list[LogRecord] = field(default_factory=list)
    done: asyncio.Event = field(default_factory=asyncio.Event)


class Gateway:
    def __init__(self, follower: Follower, sender: Sender, archive: Archive, answer_seconds: float) -> None:
        self._follower, self._sender, self._archive, self._answer_seconds = follower, sender, archive, answer_seconds
        self._waiting: dict[_Key, list[_Waiting]] = {}
        self._unanswered: dict[_Key, None] = {}  # sent from here and not yet seen, oldest first
        follower.listeners.append(self._hear)

    async def answer(self, asked: Asked) -> Answer:
        """It must have an id. A Problem with the status 503 or 504 says whether it may still deal."""
        message = self._sender.encode(asked)
        if first := await self._first_answer(asked):
            return first
        records = await self._deal(asked, message)
        if is_duplicate(records):
            return await self._first_answer(asked, is_known=True) or Answer(records, repeat=True)
        return Answer(records)

    async def _deal(self, asked: Asked, message: bytes) -> list[LogRecord]:
        key, began = _key(asked), time.monotonic()
        waiting = _Waiting(set(shards_of(self._follower.deployment, asked)))
        try:
            if waiting.shards & self._follower.ends.unreachable:
                raise NotSent
            self._sender.send(asked.TOPIC, await self._sender.frame(asked.TOPIC, message), account_of(asked))
        except NotSent:
            raise _not_sent(asked, key in self._unanswered) from None
        self._unanswered[key] = None
        if len(self._unanswered) > _MAX_UNANSWERED:
            del self._unanswered[next(iter(self._unanswered))]
        silent = any(began - self._follower.heard[shard] > _SILENT_SECONDS for shard in waiting.shards)
        self._waiting.setdefault(key, []).append(waiting)
        try:
            with suppress(TimeoutError):
                async with asyncio.timeout(
                    min(_BRIEF_SECONDS, self._answer_seconds) if silent else self._answer_seconds
                ):
                    await waiting.done.wait()
        finally:
            self._waiting[key].remove(waiting)
            if not self._waiting[key]:
                del self._waiting[key]
        if waiting.shards:
            text = (
                f"the {asked.TYPE} was sent, but has no answer yet. It may still deal: send it again with the same id"
            )
            raise Problem(504, "no_answer", text, id=asked.id, may_deal=True)
        metrics.ANSWER_SECONDS.observe(time.monotonic() - began)
        return waiting.records

    def _hear(self, output: Output) -> None:
        journal, records = output.journal, output.records
        for slot, entry in zip(journal.batch.slots, journal.batch.entries, strict=True):
            if not isinstance(asked := entry.input, Instruction | Operation):
                continue
            self._unanswered.pop(key := _key(asked), None)
            for waiting in self._waiting.get(key, ()):
                if journal.shard in waiting.shards:
                    waiting.shards.remove(journal.shard)
                    at = journal.first_position + slot
                    step = records[bisect_left(records, at, key=_position) : bisect_right(records, at, key=_position)]
                    waiting.records += caused_by(asked, step)
                    if not waiting.shards:
                        waiting.done.set()

    async def _first_answer(self, asked: Asked, is_known: bool = False) -> Answer | None:
        """`is_known` says that the shard has just called it a duplicate."""
        if (account := account_of(asked)) is None:
            # No shard remembers these ids, so a repeat is known only while its records are recent.
            return first_answer(asked, self._follower.replicas[0].recent.of(None))
        replica = self._follower.replica_of(account)
        if (used := used_at(replica.desk, asked)) is None and not is_known:
            return None
        records = replica.recent.of(account)
        if found := first_answer(asked, [record for record in records if used in (None, record.time)]):
            return found
        if used is not None and replica.recent.covers(used):
            return None  # the log has yet to show it, or it logged nothing
        try:
            used = used or await self._made_at(account, asked)
            return first_answer(asked, await self._archive.moment(account, used)) if used else None
        except Problem:
            text = (
                "this id has been used, and may have dealt, but its answer cannot be read just now: send it again later"
            )
            raise Problem(503, "history_away", text, id=asked.id, may_deal=True) from None

    async def _made_at(self, account: int, asked: Asked) -> int | None:
        """For an id that is over a day old, and is still the ref of something open."""
        if not self._archive.has_store:
            return None
        shard, where = self._follower.deployment.shard_of(account), "id = %(id)s AND type IN ('order', 'request')"
        found = await self._archive.stored(
            lambda store: stored_records(store, shard, account, where, "seq", id=asked.id)
        )
        return next(
            (each.time for each in reversed(found) if getattr(each, "state", "") in ("started", "queued")), None
        )


def _key(asked: Asked) -> _Key:
    return asked.TOPIC, account_of(asked), asked.id


def _not_sent(asked: Asked, sent_before: bool) -> Problem:
    text = f"the server cannot take the {asked.TYPE} just now, and this attempt will not deal"
    more = "; an earlier one with the same id has had no answer, and may still deal" if sent_before else ""
    return Problem(503, "not_sent", text + more, id=asked.id, may_deal=sent_before)
