"""Failures of the systems that messages pass through, as against faults in a message."""

from collections.abc import Iterator
from contextlib import contextmanager

from schemas.errors import BadInput


class KafkaUnavailable(BadInput):
    """No broker answered, or one refused the request."""


class LoginRefused(KafkaUnavailable):
    """A broker answered, and did not take the login or the certificates."""


class SessionRefused(BadInput):
    def __init__(self) -> None:
        super().__init__(
            "Kafka refuses this --session-timeout: it must be within the brokers' group.min.session.timeout.ms "
            "(6000 by default) and group.max.session.timeout.ms"
        )


class RegistryUnavailable(Exception):
    """The registry gave no verdict, so the message may be good: try again, and never make it a dead letter."""


@contextmanager
def giving_up_on_the_registry() -> Iterator[None]:
    """For the outside of a command, where nothing will try again and the user must be told."""
    try:
        yield
    except RegistryUnavailable as error:
        raise BadInput(str(error)) from None
