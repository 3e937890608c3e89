"""A dealer worker: a Faust agent on the journal, and the shards that its group gives it."""

import asyncio
import logging
import sys
from collections.abc import AsyncIterable
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import faust
from faust.app.base import BootStrategy
from faust.types import TP

from schemas.errors import CheckFailed
from schemas.journal import Deployment
from streams.dealing.owned_shard import OwnedShard, ShardOptions, take_over
from streams.kafka.cluster import Cluster
from streams.kafka.membership import HEARTBEAT_SECONDS, SESSION_SECONDS
from streams.kafka.outages import OUTAGES
from streams.runtime import metrics
from streams.runtime.service import Service

GROUP = "dealer"

_WATCH_SECONDS = 0.1
# Long enough for a worker that was frozen to hear that it has lost the shard, and not fence the new owner.
_RETRY_SECONDS = 3 * HEARTBEAT_SECONDS
_FAUST_STOP_SECONDS = 5

log = logging.getLogger(__name__)


class FaustCrashed(Exception):
    """Faust has given up, and can only be started again in a new process."""


class _WithoutProducer(BootStrategy):
    enable_kafka_producer = False


class _ConsumerApp(faust.App):
    BootStrategy = _WithoutProducer
    logger = logging.getLogger("faust.app")


class _Seat:
    """One shard, for as long as the group leaves it with this worker."""

    def __init__(self, number: int) -> None:
        self.number = number
        self.shard: OwnedShard | None = None  # None while it recovers
        self.failure: Exception | None = None
        self.stopped_by: str | None = None
        self.offered = 0  # the journal offset after the last frame that Faust brought
        self.leaving = False


def run_worker(
    cluster: Cluster, deployment: Deployment, running: Service, options: ShardOptions, all_or_nothing: bool
) -> None:
    """Returns when `running.stopping` is set.

    Raises CheckFailed once none of its shards can go on exactly or, with `all_or_nothing`, once one cannot.
    """
    sys.setswitchinterval(0.001)  # Faust's reader and the publishers should not wait long for the dealing thread
    logging.getLogger("mode.timers").setLevel(logging.ERROR)  # it warns of every long step

    async def main(scratch: Path) -> None:
        await _Worker(cluster, deployment, running, options, scratch).run(all_or_nothing)

    with TemporaryDirectory(prefix="dealstream-faust-") as scratch:
        asyncio.run(main(Path(scratch)))


def _faust_app(cluster: Cluster, scratch: Path) -> faust.App:
    """Started directly: Faust's own `worker` command would open port 6066 whatever the settings say."""
    return _ConsumerApp(
        cluster.topic(GROUP),
        **cluster.faust_options(),
        datadir=scratch,
        web_enabled=False,
        topic_disable_leader=True,
        broker_session_timeout=SESSION_SECONDS,
        broker_heartbeat_interval=HEARTBEAT_SECONDS,
        broker_request_timeout=40,
        broker_rebalance_timeout=30,
        broker_commit_interval=0.5,
        broker_max_poll_records=256,
        stream_buffer_maxsize=1024,
        stream_wait_empty=False,
    )


class _Worker:
    def __init__(
        self, cluster: Cluster, deployment: Deployment, running: Service, options: ShardOptions, scratch: Path
    ) -> None:
        self._cluster, self._deployment, self._running, self._options = cluster, deployment, running, options
        self._seats: dict[int, _Seat] = {}
        self._owners: set[asyncio.Task[None]] = set()
        self._joined = False
        self._app = _faust_app(cluster, scratch)
        journal = self._app.topic(cluster.topic("journal"), value_type=bytes, value_serializer="raw", allow_empty=True)
        self._app.agent(journal, name="deal")(self._deal)
        self._app.on_partitions_assigned.connect(self._assigned)

    async def run(self, all_or_nothing: bool) -> None:
        starting = asyncio.create_task(self._app.start())
        try:
            while not self._running.stopping.is_set():
                self._watch(starting, all_or_nothing)
                await asyncio.sleep(_WATCH_SECONDS)
        finally:
            await self._stop()

    async def _deal(self, frames: Any) -> None:
        """The agent. Its offsets are only a hint: a shard reads for itself whatever it was not brought."""
        events: AsyncIterable[Any] = frames.events()
        async for event in events:
            message = event.message
            while self._all_recovering():
                await asyncio.sleep(0.01)
            if (seat := self._seats.get(message.partition)) is None:
                continue
            seat.offered = max(seat.offered, message.offset + 1)
            if seat.shard is not None and seat.failure is None:
                try:
                    seat.shard.offer(message.offset, message.value)
                except Exception as error:
                    seat.failure = error  # Faust would only restart the agent, with the shard half changed

    def _all_recovering(self) -> bool:
        return bool(self._seats) and not any(seat.shard or seat.stopped_by for seat in self._seats.values())

    async def _assigned(self, app: Any, /, *arguments: Any, **_: Any) -> None:
        """A shard that stays keeps its state. Had another worker owned it in between, it would now be fenced."""
        (assigned,) = arguments
        self._joined = True
        numbers = set() if self._running.stopping.is_set() else {place.partition for place in assigned}
        for number in self._seats.keys() - numbers:
            self._seats.pop(number).leaving = True
            log.info("shard %d has left this worker", number)
        for number in numbers - self._seats.keys():
            log.info("shard %d has come to this worker", number)
            self._seats[number] = _Seat(number)
            owner = asyncio.create_task(self._own(self._seats[number]))
            self._owners.add(owner)
            owner.add_done_callback(self._owners.discard)

    async def _own(self, seat: _Seat) -> None:
        while not seat.leaving:
            try:
                await self._hold(seat)
            except OUTAGES as error:
                log.warning("shard %d must recover again: %s", seat.number, error)
                await asyncio.sleep(_RETRY_SECONDS)
                while self._app.rebalancing and not seat.leaving:
                    await asyncio.sleep(_WATCH_SECONDS)
            except Exception as error:
                known = isinstance(error, CheckFailed)
                seat.stopped_by = f"shard {seat.number} cannot go on exactly: {error if known else repr(error)}"
                log.error("%s", seat.stopped_by, exc_info=not known)
                return

    async def _hold(self, seat: _Seat) -> None:
        seat.failure = None
        shard = seat.shard = await asyncio.to_thread(self._recover, seat)
        try:
            while not seat.leaving and seat.failure is None:
                shard.catch_up(seat.offered)
                await asyncio.sleep(shard.tend())
            seat.shard = None
            if seat.failure is not None:
                raise seat.failure
            if self._running.stopping.is_set():
                await asyncio.to_thread(shard.stop)
        finally:
            seat.shard = None
            shard.close()

    def _recover(self, seat: _Seat) -> OwnedShard:
        shard = take_over(self._cluster, self._deployment, seat.number, self._options)
        try:
            # Faust will not bring the frames that the last owner was brought, whether or not it published them.
            hint = self._cluster.admin().committed(GROUP, "journal").get(seat.number, 0)
            shard.catch_up(max(hint, seat.offered), abandon=lambda: seat.leaving)
        except BaseException:
            shard.close()
            raise
        return shard

    def _watch(self, starting: "asyncio.Task[None]", all_or_nothing: bool) -> None:
        if starting.done():
            starting.result()
        if self._app.crashed or self._app.should_stop:
            raise FaustCrashed(repr(self._app.crash_reason))
        seats = self._seats.values()
        causes = [seat.stopped_by for seat in seats if seat.stopped_by]
        if causes and (all_or_nothing or len(causes) == len(seats)):
            raise CheckFailed("; ".join(causes))
        self._running.set_ready(self._joined and all(seat.shard for seat in seats))
        self._report_lag()

    def _report_lag(self) -> None:
        topic = self._cluster.topic("journal")
        ends = self._app.monitor.tp_end_offsets
        for number in range(self._deployment.shards):
            if (seat := self._seats.get(number)) is None:
                with suppress(KeyError):
                    metrics.LAG.remove(topic, number)
                with suppress(KeyError):
                    metrics.QUOTE_AGE_SECONDS.remove(number)  # or it would grow, and raise a false alarm
            elif seat.shard is not None:
                end = ends.get(TP(topic, number)) or 0
                metrics.LAG.labels(topic, number).set(max(0, end - seat.shard.cursor.offset))

    async def _stop(self) -> None:
        """The shards checkpoint first: leaving the group hands them over, and the next owner fences this one."""
        self._running.stopping.set()
        while self._seats:
            self._seats.popitem()[1].leaving = True
        await asyncio.gather(*self._owners)
        with suppress(TimeoutError):
            await asyncio.wait_for(self._app.stop(), _FAUST_STOP_SECONDS)
