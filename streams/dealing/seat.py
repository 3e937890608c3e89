"""One shard in one dealer, on a thread of its own: loaded, followed, and dealt if the dealer is elected.

An election gives only the right to fence. Exactly-once rests on the fence alone, so an owner deals until it is fenced.
"""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from dataclasses import dataclass
from typing import Literal

from confluent_kafka import KafkaException

from schemas.errors import BadInput, CheckFailed
from schemas.journal import Deployment
from streams.dealing import gauges
from streams.dealing.owned_shard import OwnedShard, ShardOptions
from streams.dealing.publisher import Publisher
from streams.dealing.recovery import Recovery
from streams.dealing.replica import Differs, Replica
from streams.dealing.roster import Membership, election
from streams.kafka.admin import Admin
from streams.kafka.cluster import Cluster
from streams.kafka.history import TopicHistory
from streams.kafka.outages import OUTAGES

Role = Literal["loading", "standby", "owner"]

_CAUGHT_UP_SECONDS = 0.3
_LOAD_SECONDS = 0.1
_RETRY_SECONDS = 1
_ALARM_RETRY_SECONDS = 10
_SUCCESSOR_SECONDS = 2
_ELECTION_POLL_SECONDS = 0.05

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class Post:
    """What a dealer's seats share."""

    cluster: Cluster
    admin: Admin
    deployment: Deployment
    options: ShardOptions
    name: str
    workers: int
    has_other_owner: Callable[[int], bool]


class _Unwanted(Exception):
    pass


class Seat(threading.Thread):
    def __init__(self, post: Post, number: int) -> None:
        super().__init__(name=f"shard-{number}", daemon=True)
        self.number = number
        self.role: Role = "loading"
        self.wanted = True  # if not, it ends, unless it has become the owner
        self.trouble: str | None = None  # why it is loading again
        self.failure: Exception | None = None  # why it has ended for good
        self.replica: Replica | None = None
        self.publisher: Publisher | None = None
        self._post = post
        self.resigning = self._has_heir = self._doubted = False

    def resign(self, has_heir: bool) -> None:
        """For an owner."""
        self.wanted, self._has_heir, self.resigning = False, has_heir, True

    def run(self) -> None:
        with suppress(_Unwanted):
            while self.wanted and self.failure is None:
                deadline = time.monotonic() + self._attempt()
                self.role = "loading"
                while time.monotonic() < deadline:
                    self._pulse()
                    time.sleep(_ELECTION_POLL_SECONDS)
        log.info("shard %d has left this dealer", self.number)

    def _attempt(self) -> float:
        """Returns the seconds to wait before the next."""
        try:
            with ExitStack() as stack:
                stack.callback(self._forget)
                self._hold(stack)
        except _Unwanted:
            raise
        except OUTAGES as error:
            self.trouble = f"shard {self.number} must recover again: {error}"
            log.warning("%s", self.trouble)
            return _RETRY_SECONDS
        except CheckFailed as error:
            return self._judge(error)
        except BadInput as error:
            self.failure = error
        except Exception as error:
            self.failure = CheckFailed(f"shard {self.number} cannot go on exactly: {error!r}")
            log.exception("%s", self.failure)
        return 0

    def _judge(self, error: CheckFailed) -> float:
        """A standby may be the one that is wrong, so it starts again from the owner's checkpoint, and stops nothing."""
        first_doubt = isinstance(error, Differs) and not self._doubted
        if self.role != "owner" and (first_doubt or self._post.has_other_owner(self.number)):
            self.trouble, self._doubted = f"shard {self.number} differs from its owner: {error}", True
            gauges.MISMATCHES.labels(self.number).inc()
            log.error("%s", self.trouble)
            return 0 if first_doubt else _ALARM_RETRY_SECONDS
        self.failure = CheckFailed(f"shard {self.number} cannot go on exactly: {error}")
        log.error("%s", self.failure)
        return 0

    def _hold(self, stack: ExitStack) -> None:
        post = self._post
        with TopicHistory(post.cluster) as history:
            recovery = Recovery(history, post.admin, post.deployment, self.number, post.options.open_store, self._pulse)
            replica = self.replica = stack.enter_context(closing(recovery.run()))
        publisher = self.publisher = stack.enter_context(closing(Publisher(post.cluster, self.number)))
        self._load_while_others_deal(replica)
        self._catch_up(replica)
        member = stack.enter_context(closing(Membership(post.cluster, election(self.number), post.name, post.workers)))
        while not member.elected():
            replica.follow()
            if self.role == "loading" and post.has_other_owner(self.number):
                self._become("standby", "followed")
        shard = stack.enter_context(closing(OwnedShard(post.cluster, post.admin, replica, publisher, post.options)))
        self._become("owner", "dealt")
        self._doubted = False
        threading.Thread(target=replica.stop_following, daemon=True).start()
        self._deal(shard, member)
        self._hand_over(shard, member)

    def _load_while_others_deal(self, replica: Replica) -> None:
        """With nobody else to deal the shard, this dealer does so at once, and loads the rest between frames."""
        while replica.dealer.dormant_count and self._post.has_other_owner(self.number):
            replica.load_dormant(_LOAD_SECONDS)
            self._pulse()

    def _catch_up(self, replica: Replica) -> None:
        """The owner goes on while a round runs, so only a short round ends near it."""
        while True:
            began = time.monotonic()
            replica.catch_up(self._post.admin)
            if time.monotonic() - began < _CAUGHT_UP_SECONDS or not self._post.has_other_owner(self.number):
                return

    def _deal(self, shard: OwnedShard, member: Membership) -> None:
        poll_due = 0.0
        while not self.resigning:
            shard.step()
            if time.monotonic() > poll_due:
                poll_due = time.monotonic() + _ELECTION_POLL_SECONDS
                member.elected()

    def _hand_over(self, shard: OwnedShard, member: Membership) -> None:
        """An heir needs no checkpoint, and must not wait for one. But it may be stopping too, and never come."""
        if not self._has_heir:
            shard.stop()
            return
        shard.drain()
        end, deadline = shard.taken_end(), time.monotonic() + _SUCCESSOR_SECONDS
        member.close()
        while shard.taken_end() <= end + 1:  # its own last marker may have come late
            if time.monotonic() > deadline:
                with suppress(KafkaException):  # fenced by an heir that has had nothing to deal
                    shard.stop()
                return
            time.sleep(_ELECTION_POLL_SECONDS)

    def _become(self, role: Role, verb: str) -> None:
        self.role, self.trouble = role, None
        log.info("shard %d is %s here", self.number, verb)

    def _forget(self) -> None:
        self.replica = self.publisher = None

    def _pulse(self) -> None:
        if not self.wanted:
            raise _Unwanted
