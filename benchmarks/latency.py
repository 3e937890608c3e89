"""From when an instruction was due to be sent until a read_committed consumer has its answer."""

import random
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from uuid import uuid4

from confluent_kafka import TopicPartition

from benchmarks.market import Market
from schemas.codec import HEADER_BYTES, encode, formats_of
from schemas.inputs import Close, Open
from schemas.log import DealRecord, RejectedRecord
from schemas.numbers import ONE
from streams.kafka.cluster import Cluster
from streams.sequencer.plain_quotes import plain_quote_messages

QUOTES_PER_INSTRUCTION = 4
WARM_UP_SECONDS = 3
MEASURED_SECONDS = 20
PERCENTILES = (50, 90, 99, 99.9, 100)

_PATIENCE_SECONDS = 60


@dataclass(frozen=True)
class Topics:
    quotes: str
    instructions: str
    answers: str


def percentiles_ms(
    cluster: Cluster,
    topics: Topics,
    market: Market,
    accounts: int,
    rate: int,
    seconds: int = MEASURED_SECONDS,
    fault: Callable[[], object] = lambda: None,
) -> dict[float, float]:
    """At `rate` instructions a second, which open and close small positions. The few refusals are left out.

    `fault` is called as the warm-up ends.
    """
    total = rate * (WARM_UP_SECONDS + seconds)
    quotes = plain_quote_messages(market.quotes(total * QUOTES_PER_INSTRUCTION))
    instructions = _instructions(market, accounts, rate, total)
    listener = _Listener(cluster, topics.answers, total)
    producer = cluster.producer()
    for topic in (topics.quotes, topics.instructions):
        producer.list_topics(topic)
    start = time.perf_counter()
    for number, instruction in enumerate(instructions):
        time.sleep(max(0.0, start + number / rate - time.perf_counter()))
        if number == rate * WARM_UP_SECONDS:
            fault()
        for quote in quotes[number * QUOTES_PER_INSTRUCTION : (number + 1) * QUOTES_PER_INSTRUCTION]:
            producer.produce(topics.quotes, quote)
        producer.produce(topics.instructions, instruction, b"key")
        producer.poll(0)
    dealt = listener.answers()
    waits = sorted(at - start - number / rate for number, at in dealt.items() if number >= rate * WARM_UP_SECONDS)
    return {share: 1000 * waits[min(len(waits) - 1, int(len(waits) * share / 100))] for share in PERCENTILES}


def _instructions(market: Market, accounts: int, rate: int, total: int) -> list[bytes]:
    chance, run, messages = random.Random(rate), uuid4().hex[:4], []
    for number in range(0, total, 2):
        account, name, symbol = chance.randint(1, accounts), f"{run}:{number}", chance.choice(market.symbols)
        messages.append(encode(Open(account=account, id=name, symbol=symbol, side="buy", volume=ONE // 100)))
        messages.append(encode(Close(account=account, id=f"{run}:{number + 1}", ref=name)))
    return messages[:total]


class _Listener:
    """An answer is a deal or a refusal; the relay's is the instruction itself."""

    def __init__(self, cluster: Cluster, topic: str, total: int) -> None:
        kinds = (DealRecord, RejectedRecord, Open, Close)
        self._readers = {each.header: each.fast_read for kind in kinds for each in formats_of(kind)}
        self._consumer = cluster.consumer()
        _, end = self._consumer.get_watermark_offsets(TopicPartition(topic, 0), _PATIENCE_SECONDS)
        self._consumer.assign([TopicPartition(topic, 0, end)])
        self._consumer.poll(0.2)
        self._dealt: dict[int, float] = {}
        self._unanswered = total
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def answers(self) -> dict[int, float]:
        self._thread.join(_PATIENCE_SECONDS)
        if self._unanswered:
            raise RuntimeError(f"{self._unanswered} instructions had no answer")
        self._consumer.close()
        return self._dealt

    def _listen(self) -> None:
        while self._unanswered:
            messages, now = self._consumer.consume(1, 0.1) + self._consumer.consume(1_000, 0), time.perf_counter()
            for value in (each.value() or b"" for each in messages if not each.error()):
                if (read := self._readers.get(value[:HEADER_BYTES])) and (answer := read(value, HEADER_BYTES)[0]).id:
                    self._unanswered -= 1
                    if not isinstance(answer, RejectedRecord):
                        self._dealt[int(answer.id.partition(":")[2])] = now
