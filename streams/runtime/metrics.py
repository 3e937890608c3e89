"""Prometheus metrics. Each process reports those that its own work sets."""

import time
from collections.abc import Iterable

from prometheus_client import Counter, Gauge, Histogram

from schemas.log import LogRecord
from schemas.times import SECOND_US

_STEP_BUCKETS = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10)

READY = Gauge("dealstream_ready", "1 while /ready answers 200")
LAG = Gauge("dealstream_lag_messages", "Messages that this service has yet to read", ["topic", "partition"])
DEAD_LETTERS = Counter("dealstream_dead_letters", "Messages that were not well-formed inputs", ["topic"])
INPUTS = Counter("dealstream_inputs", "Inputs that a shard has dealt", ["shard"])
STEP_SECONDS = Histogram("dealstream_step_seconds", "Time to deal one frame", ["shard"], buckets=_STEP_BUCKETS)
QUOTE_AGE_SECONDS = Gauge("dealstream_quote_age_seconds", "Age of the last quote that a shard dealt", ["shard"])
REFUSALS = Counter("dealstream_refusals", "Refused instructions, operations and quotes", ["shard", "type", "reason"])
STOP_OUTS = Counter("dealstream_stop_outs", "Accounts stopped out", ["shard"])
SINK_DELAY_SECONDS = Gauge("dealstream_sink_delay_seconds", "Time from Kafka to the store, for the last batch stored")


def saw_quote(shard: int, time_us: int) -> None:
    """The age is worked out at each scrape, so that it goes on growing when the feed stops."""
    QUOTE_AGE_SECONDS.labels(shard).set_function(lambda: time.time() - time_us / SECOND_US)


def count_outcomes(records: Iterable[LogRecord]) -> None:
    """Counts the refusals and stop-outs among newly published records."""
    for record in records:
        if record.TYPE == "stop_out":
            STOP_OUTS.labels(record.shard).inc()
        elif record.TYPE in ("rejected", "quote_refused"):
            REFUSALS.labels(record.shard, record.TYPE, getattr(record, "reason", "")).inc()
