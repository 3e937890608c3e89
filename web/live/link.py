"""All that a route needs of the pipeline."""

import asyncio
from collections.abc import Callable

from processors.book.accounts import Account
from processors.book.desk import Desk
from schemas.journal import Deployment
from streams.kafka.cluster import Cluster
from web.live.archive import Archive
from web.live.contents import Contents
from web.live.follower import Follower
from web.live.gateway import Gateway
from web.live.loading import OpenStore
from web.live.sender import Sender
from web.problems import Problem

_WATCH_SECONDS = 0.5


class Link:
    def __init__(
        self, cluster: Cluster, deployment: Deployment, open_store: OpenStore | None, answer_seconds: float
    ) -> None:
        self.cluster = cluster
        self.archive = Archive(cluster, deployment, open_store)
        self.follower = Follower(cluster, deployment, open_store and self.archive.open_store)
        self._sender = Sender(cluster, answer_seconds)
        self.gateway = Gateway(self.follower, self._sender, self.archive, answer_seconds)
        self.contents = Contents(self.archive)
        self.follower.listeners.append(self.contents.hear)

    async def account(self, number: int) -> tuple[Desk, Account]:
        """As it is now. Use it before the next `await`, after which the shard may have moved on."""
        desk = (await self.follower.current(number)).desk
        if number not in desk.accounts:
            raise Problem(404, "unknown_account", f"there is no account {number}")
        return desk, desk.accounts[number]

    async def watch(self, set_ready: Callable[[bool], None]) -> None:
        """Keeps asking Kafka, so that a request need not wait to learn that it is away."""
        while True:
            await self.follower.ends.look()
            self._sender.tend()
            set_ready(not self.follower.ends.unreachable)
            await asyncio.sleep(_WATCH_SECONDS)
