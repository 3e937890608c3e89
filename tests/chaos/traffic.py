"""Generated live inputs, with a note of each that the broker acknowledged, and a consumer that watches the log."""

import base64
import itertools
import random
import threading
import time

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from schemas.codec import decode, encode
from schemas.inputs import Close, Deposit, Open, OpenAccount, Quote
from schemas.numbers import ONE

ACCOUNTS_PER_SHARD = 10
QUOTES_PER_SECOND = 50

_POINT = ONE // 100_000
_LOT_STEP = ONE // 100
# Positions with long comments make each checkpoint take several transactions, so that a kill can land inside one.
_BALLAST_POSITIONS = 150


class Traffic(threading.Thread):
    def __init__(self, cluster, shards, seed):
        super().__init__(daemon=True)
        self.quotes, self.instructions, self.deposits, self.garbage = set(), set(), set(), set()
        self.failures = []
        self.stopping = threading.Event()
        self._cluster, self._shards, self._random = cluster, shards, random.Random(seed)
        self._producer = cluster.producer(**{"message.timeout.ms": 0, "log_level": 0})
        self._numbers = itertools.count(1)
        self._accounts = range(shards, shards * (1 + ACCOUNTS_PER_SHARD))
        self._held = []
        self._bid = 110_000

    def prepare(self):
        ballast = range(self._accounts.stop, self._accounts.stop + 5 * self._shards)
        for account in [*self._accounts, *ballast]:
            self._send(OpenAccount(account=account, group="retail"))
            self._deposit(account, 10_000_000 if account in ballast else 2_000)
        self._quote()
        self._producer.flush()
        for account in itertools.islice(itertools.cycle(ballast), _BALLAST_POSITIONS * self._shards):
            self._open(account, 1, comment=base64.b64encode(self._random.randbytes(7_500)).decode())
        self._producer.flush()

    def probe(self):
        """The id of a new instruction for each shard."""
        return [self._close(account, "nothing") for account in self._accounts[: self._shards]]

    def run(self):
        while not self.stopping.wait(1 / QUOTES_PER_SECOND):
            self._quote()
            self._client()
            self._producer.poll(0)
        self._producer.flush()

    def _client(self):
        draw, account = self._random.random(), self._random.choice(self._accounts)
        if draw < 0.15:
            self._held.append((account, self._open(account, self._random.randint(1, 100))))
        elif draw < 0.3 and self._held:
            self._close(*self._held.pop(self._random.randrange(len(self._held))))
        elif draw < 0.32:
            self._deposit(account, self._random.randint(1, 100))
        elif draw < 0.325:
            self._produce("instructions", junk := b"junk %d" % next(self._numbers), self.garbage, junk)

    def _quote(self):
        self._bid += self._random.randint(-8, 8)
        bid, own_time = self._bid * _POINT, time.time_ns() // 1000
        self._send(Quote(time=own_time, symbol="EURUSD", bid_e9=bid, ask_e9=bid + 10 * _POINT), self.quotes, own_time)

    def _open(self, account, steps, comment=None):
        name, side = f"open-{next(self._numbers)}", self._random.choice(["buy", "sell"])
        order = Open(account=account, id=name, symbol="EURUSD", side=side, volume=steps * _LOT_STEP, comment=comment)
        self._send(order, self.instructions, name)
        return name

    def _close(self, account, ref):
        name = f"close-{next(self._numbers)}"
        self._send(Close(account=account, id=name, ref=ref), self.instructions, name)
        return name

    def _deposit(self, account, dollars):
        name = f"deposit-{next(self._numbers)}"
        self._send(Deposit(account=account, id=name, amount=dollars * ONE), self.deposits, name)

    def _send(self, record, acknowledged=None, name=None):
        self._produce(record.TOPIC, encode(record), set() if acknowledged is None else acknowledged, name)

    def _produce(self, topic, value, acknowledged, name):
        def delivered(error, _):
            self.failures.append(error) if error else acknowledged.add(name)

        self._producer.produce(self._cluster.topic(topic), value, on_delivery=delivered)


class Watcher(threading.Thread):
    """A client's `read_committed` consumer, which stays connected through every fault."""

    def __init__(self, cluster, shards):
        super().__init__(daemon=True)
        self.logs = [[] for _ in range(shards)]
        self.ids = set()
        self.stopping = threading.Event()
        self._consumer = cluster.consumer("watcher", log_level=0)
        self._consumer.assign([TopicPartition(cluster.topic("log"), each, OFFSET_BEGINNING) for each in range(shards)])

    def run(self):
        while not self.stopping.is_set():
            for message in self._consumer.consume(1000, 0.05):
                if not message.error():
                    self.logs[message.partition()].append(record := decode(message.value()))
                    self.ids.add(record.id)
        self._consumer.close()
