"""Generated live inputs, with a note of each that the broker acknowledged, and a consumer that watches the log."""

import base64
import itertools
import random
import threading
import time

from confluent_kafka import OFFSET_BEGINNING, TopicPartition

from schemas.codec import encode
from schemas.inputs import Close, Deposit, Open, OpenAccount, Quote
from schemas.numbers import ONE
from streams.kafka.wire import Wire

ACCOUNTS_PER_SHARD = 10
BURSTS_PER_SECOND = 4
QUOTES_PER_BURST = 6

_POINT = ONE // 100_000
_LOT_STEP = ONE // 100
# Positions with long comments make each checkpoint take several transactions, so that a kill can land inside one.
_BALLAST_POSITIONS = 100


class Traffic(threading.Thread):
    def __init__(self, cluster, shards, seed):
        super().__init__(daemon=True)
        self.quotes, self.instructions, self.deposits, self.garbage = set(), set(), set(), set()
        self.unreadable = set()  # the topic and the first offset of each such batch
        self.acknowledged_quotes = []  # those of the first partition, in order
        self.quotes_before = {}  # by id: how many of those were acknowledged when the instruction was sent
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

    def probe(self, partition=0):
        """The id of a new instruction for each shard."""
        return [self._close(account, "nothing", partition) for account in self._accounts[: self._shards]]

    def junk(self, start=b""):
        self._produce("instructions", junk := start + b"junk %d" % next(self._numbers), self.garbage.add, junk)

    def side_quote(self):
        """The own time and the message of a quote for someone else to send."""
        quote = self._new_quote()
        return quote.time, encode(quote)

    def quote_to(self, partition):
        quote = self._new_quote()
        self._send(quote, self.quotes.add, quote.time, partition)

    def knows_partition(self, name, partition):
        topic = self._cluster.topic(name)
        return partition in self._producer.list_topics(topic, 30).topics[topic].partitions

    def run(self):
        while not self.stopping.wait(1 / BURSTS_PER_SECOND):
            self._producer.poll(0)
            for _ in range(QUOTES_PER_BURST):
                self._quote()
                self._client()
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
            self.junk()

    def _quote(self):
        def acknowledged(own_time):
            self.quotes.add(own_time)
            self.acknowledged_quotes.append(own_time)

        quote = self._new_quote()
        self._send(quote, acknowledged, quote.time)

    def _new_quote(self):
        self._bid += self._random.randint(-8, 8)
        bid = self._bid * _POINT
        return Quote(time=time.time_ns() // 1000, symbol="EURUSD", bid_e9=bid, ask_e9=bid + 10 * _POINT)

    def _open(self, account, steps, comment=None):
        name, side = f"open-{next(self._numbers)}", self._random.choice(["buy", "sell"])
        order = Open(account=account, id=name, symbol="EURUSD", side=side, volume=steps * _LOT_STEP, comment=comment)
        self.quotes_before[name] = len(self.acknowledged_quotes)
        self._send(order, self.instructions.add, name)
        return name

    def _close(self, account, ref, partition=0):
        name = f"close-{next(self._numbers)}"
        self.quotes_before[name] = len(self.acknowledged_quotes)
        self._send(Close(account=account, id=name, ref=ref), self.instructions.add, name, partition)
        return name

    def _deposit(self, account, dollars):
        name = f"deposit-{next(self._numbers)}"
        self._send(Deposit(account=account, id=name, amount=dollars * ONE), self.deposits.add, name)

    def _send(self, record, acknowledged=lambda _: None, name=None, partition=0):
        self._produce(record.TOPIC, encode(record), acknowledged, name, partition)

    def _produce(self, topic, value, acknowledged, name, partition=0):
        def delivered(error, _):
            self.failures.append(error) if error else acknowledged(name)

        self._producer.produce(self._cluster.topic(topic), value, partition=partition, on_delivery=delivered)


class Watcher(threading.Thread):
    """A client's `read_committed` consumer, which stays connected through every fault."""

    def __init__(self, cluster, shards):
        super().__init__(daemon=True)
        self.logs = [[] for _ in range(shards)]
        self.ids = set()
        self._wire = Wire(cluster)
        self.stopping = threading.Event()
        self._consumer = cluster.consumer("watcher", log_level=0)
        self._consumer.assign([TopicPartition(cluster.topic("log"), each, OFFSET_BEGINNING) for each in range(shards)])

    def run(self):
        while not self.stopping.is_set():
            for message in self._consumer.consume(1000, 0.1):
                if not message.error():
                    self.logs[message.partition()].append(record := self._wire.decode(message.value()))
                    self.ids.add(record.id)
        self._consumer.close()
