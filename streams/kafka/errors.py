"""Failures of the systems that messages pass through, as against faults in a message."""

from schemas.errors import BadInput


class KafkaUnavailable(BadInput):
    """No broker answered, or one refused the request."""


class RegistryUnavailable(Exception):
    """The registry gave no verdict, so the message may be good: try again, and never make it a dead letter."""
