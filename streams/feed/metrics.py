"""The feed's Prometheus metrics."""

from prometheus_client import Counter, Gauge

LOGGED_ON = Gauge("dealstream_feed_logged_on", "Whether the session with a provider is up", ["provider"])
MESSAGES = Counter("dealstream_feed_messages", "Whole FIX messages received", ["provider"])
FAULTS = Counter("dealstream_feed_faults", "What went wrong with a provider, by kind", ["provider", "kind"])
QUOTES = Counter("dealstream_feed_quotes", "Quotes handed to Kafka", ["provider"])
UNDELIVERED = Counter("dealstream_feed_undelivered", "Quotes that Kafka did not take in time")
SOURCE = Gauge("dealstream_feed_source", "Whether a symbol's quotes come from this provider", ["symbol", "provider"])
QUIET_SECONDS = Gauge("dealstream_feed_quiet_seconds", "Time since a symbol's last quote", ["symbol"])
