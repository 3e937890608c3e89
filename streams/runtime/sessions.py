"""How long a service may be silent before its group gives its work to another. It is most of a takeover's time."""

SESSION_SECONDS = 6.0  # the least that a broker allows by default
MIN_SESSION_SECONDS = 1
MAX_SESSION_SECONDS = 300  # librdkafka wants it no longer than the interval that it allows between polls
