"""Server time, and which shards take an input."""

from schemas.inputs import Input
from schemas.journal import Deployment


class Router:
    """Time is stamped before routing, so that it does not depend on which inputs a shard happens to see."""

    def __init__(self, deployment: Deployment, time: int = 0) -> None:
        self.deployment = deployment
        self.time = time

    def stamp(self, time: int) -> int:
        """STEP-CLOCK: server time never goes back."""
        if time > self.time:
            self.time = time
        return self.time


def account_of(record: Input) -> int | None:
    """The one account that an input concerns. Every shard takes an input that has none."""
    return getattr(record, "account", None)


def shards_of(deployment: Deployment, record: Input) -> range:
    if (account := account_of(record)) is not None:
        shard = deployment.shard_of(account)
        return range(shard, shard + 1)
    return range(deployment.shards)
