"""Writes quotes to Kafka without ever waiting for it: a price that cannot be delivered soon is worth nothing."""

import logging
import time
from functools import cache, lru_cache
from operator import itemgetter

from confluent_kafka import KafkaError, KafkaException, Message

from schemas.codec import encode, format_for
from schemas.fast_writer import long_bytes
from schemas.inputs import Quote
from streams.feed.config import MAX_DEPTH
from streams.feed.levels import Levels
from streams.feed.metrics import UNDELIVERED
from streams.kafka.admin import CONNECT_SECONDS
from streams.kafka.cluster import Cluster
from streams.kafka.wire import Wire

DELIVERY_SECONDS = 3

_SAMPLE = Quote(symbol="sample", bid_e9=0, ask_e9=0)
_HEADER = format_for(_SAMPLE).header
_COUNTS = [long_bytes(count) for count in range(MAX_DEPTH + 1)]
_bytes = itemgetter(2)
_time = lru_cache(16)(long_bytes)

log = logging.getLogger(__name__)


class Publisher:
    def __init__(self, cluster: Cluster) -> None:
        self._topic, self._wire = cluster.topic("quotes"), Wire(cluster)
        self._failing_until = 0.0
        self._waiting: list[tuple[bytes, str]] = []
        self._producer = cluster.producer(
            **{
                "delivery.timeout.ms": DELIVERY_SECONDS * 1000,
                "linger.ms": 1,
                "delivery.report.only.error": True,
                "on_delivery": self._undelivered,
            }
        )
        # Both would otherwise be looked up while the first prices wait.
        self._producer.list_topics(self._topic, timeout=CONNECT_SECONDS)
        self._wire.reframe("quotes", encode(_SAMPLE))

    def publish(self, symbol: str, time_us: int, bids: Levels, asks: Levels) -> None:
        self._waiting.append((quote_message(symbol, time_us, bids, asks), symbol))

    def send(self) -> None:
        """Hands over what was published. Called after each read, it adds no wait, and batches grow with the load."""
        waiting, self._waiting = self._waiting, []
        produce, reframe, topic = self._producer.produce, self._wire.reframe, self._topic
        for message, symbol in waiting:
            try:
                produce(topic, reframe("quotes", message), symbol)
            except BufferError:
                self._lose("too many are waiting")
            except KafkaException as error:
                if error.args[0].code() == KafkaError._FATAL:
                    raise
                self._lose(error.args[0].str())

    def is_delivering(self) -> bool:
        """Call it often: it is also what hears of failures."""
        self._producer.poll(0)
        return time.monotonic() >= self._failing_until

    def close(self) -> None:
        self._producer.flush(DELIVERY_SECONDS + 1)

    def _undelivered(self, error: KafkaError | None, message: Message) -> None:
        if error is not None:
            self._lose(error.str())

    def _lose(self, cause: str) -> None:
        UNDELIVERED.inc()
        if (now := time.monotonic()) >= self._failing_until:
            log.warning("Kafka is not taking quotes: %s", cause)
        self._failing_until = now + 2 * DELIVERY_SECONDS


def quote_message(symbol: str, time_us: int, bids: Levels, asks: Levels) -> bytes:
    """As the codec would write the quote."""
    start = _HEADER, b"\x02", _time(time_us), _text(symbol), bids[0][3], asks[0][3], b"\0"
    if bids[0][1] < 0 or asks[0][1] < 0:
        return b"".join((*start, b"\0\0"))
    return b"".join(
        (*start, _COUNTS[len(bids)], *map(_bytes, bids), b"\0", _COUNTS[len(asks)], *map(_bytes, asks), b"\0")
    )


@cache
def _text(symbol: str) -> bytes:
    return long_bytes(len(data := symbol.encode())) + data
