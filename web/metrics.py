"""The web service's own Prometheus metrics."""

import time

from prometheus_client import Counter, Gauge, Histogram

from schemas.times import SECOND_US

_ANSWER_BUCKETS = (0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10)

REQUESTS = Counter("dealstream_web_requests", "Requests to the API that were answered", ["route", "status"])
ANSWER_SECONDS = Histogram(
    "dealstream_web_answer_seconds", "From sending an input to its answer", buckets=_ANSWER_BUCKETS
)
STREAMS = Gauge("dealstream_web_streams", "Open streams")
STREAM_ENDS = Counter("dealstream_web_stream_ends", "Streams that the server ended", ["reason"])
INPUT_AGE_SECONDS = Gauge("dealstream_web_input_age_seconds", "Age of the last input that it has followed", ["shard"])


def saw_input(shard: int, time_us: int) -> None:
    """The age is worked out at each scrape, so that it goes on growing when a shard stops."""
    INPUT_AGE_SECONDS.labels(shard).set_function(lambda: time.time() - time_us / SECOND_US)
