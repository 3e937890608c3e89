"""Lets generated clients trade any stream of quotes.

A shard deals for them as they go. That is how they know what was filled or stopped out, and so do not send
instructions about positions that are gone.
"""

import heapq
from bisect import bisect_right
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import cycle

from processors.instructions.checks import check_market
from processors.routing import Router
from processors.shard import Shard
from processors.terms.epochs import RULES_VERSION
from processors.terms.settings import Settings
from schemas.errors import BadInput
from schemas.inputs import Clock, Configure, Epoch
from schemas.journal import AnyInput, Batch, Deployment, Entry
from schemas.times import HOUR_US, MINUTE_US, SECOND_US
from streams.files.own_clock import stamped
from streams.generated.client import Client, Market

FIRST_ACCOUNT = 1001
MEAN_PAUSE_US = 2 * HOUR_US

_FRESH_US = 30 * SECOND_US
_FIRST_PAUSE_US = 10 * MINUTE_US


def client_inputs(
    configure: Configure, quotes: Iterable[Batch], clients: int, seed: int = 1, mean_pause_us: int = MEAN_PAUSE_US
) -> Iterator[AnyInput]:
    """What the clients send, in time order, to be played after the same quotes. They are spread over all the groups."""
    floor = _Floor(configure, clients, seed, mean_pause_us)
    for batch in filter(None, quotes):
        yield from floor.trade(batch)


class _Floor:
    def __init__(self, configure: Configure, clients: int, seed: int, mean_pause_us: int) -> None:
        self._configure = configure
        if not (groups := Settings().configured(configure).groups):
            raise BadInput("the settings have no group for clients to join")
        accounts = zip(range(FIRST_ACCOUNT, FIRST_ACCOUNT + clients), cycle(groups.values()))
        self._clients = {account: Client(account, group, seed) for account, group in accounts}
        self._mean_pause_us = mean_pause_us
        self._shard = Shard(0)
        self._router = Router(Deployment("generated", 1))
        self._wakes: list[tuple[int, int]] = []

    def trade(self, batch: Batch) -> Iterator[AnyInput]:
        batch = stamped(self._router, batch)
        times = [entry.time for entry in batch] if batch.entries else batch.times
        if not self._wakes:
            yield from self._open_doors(times[0])
        start = 0
        # A client that wakes at the batch's last time waits for any more quotes of that same time.
        while self._wakes and self._wakes[0][0] < times[-1]:
            time, account = heapq.heappop(self._wakes)
            if (end := bisect_right(times, time, start)) > start:
                self._deal(batch.cut(start, end))
                start = end
            yield from self._wake(self._clients[account], time)
        self._deal(batch.cut(start, len(batch)))

    def _open_doors(self, time: int) -> Iterator[AnyInput]:
        self._send(Epoch(rules_version=RULES_VERSION), time)
        self._send(self._configure, time)
        for client in self._clients.values():
            yield from (self._send(record, time) for record in client.join())
            self._sleep(client, time, min(self._mean_pause_us, _FIRST_PAUSE_US))

    def _wake(self, client: Client, time: int) -> Iterator[AnyInput]:
        self._sleep(client, time, self._mean_pause_us)
        self._send(Clock(), time)
        markets = self._markets(time, client.account)
        if markets and (asked := client.act(self._shard.snapshot(client.account), markets)):
            yield self._send(asked, time)
            if answer := client.answer(asked):
                yield self._send(answer, time)

    def _sleep(self, client: Client, time: int, mean_us: int) -> None:
        pause_ms = client.random.randint(1, max(2 * mean_us // 1000, 1))
        heapq.heappush(self._wakes, (time + pause_ms * 1000, client.account))

    def _markets(self, time: int, number: int) -> dict[str, Market]:
        """Those in which the account can deal either way now, on its own terms."""
        desk = self._shard.desk
        account = desk.accounts[number]
        return {
            name: Market(terms, account.price(market, -1), account.price(market, 1))
            for name, market in desk.markets.items()
            if time - market.time < _FRESH_US
            and not market.suspects
            and (terms := account.terms(market)).offered
            and not any(check_market(desk, market, sign, terms) for sign in (1, -1))
        }

    def _send(self, record: AnyInput, time: int) -> AnyInput:
        record = replace(record, time=time)
        self._deal(Batch(entries=[Entry(time, record)], slots=[0]))
        return record

    def _deal(self, batch: Batch) -> None:
        for record in self._shard.apply(batch):
            if record.account in self._clients:
                self._clients[record.account].see(record)
