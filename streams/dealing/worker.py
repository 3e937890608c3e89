"""A dealer's process: it reads the roll, takes and gives up seats as the plan says, and watches over them."""

import logging
import sys
import threading
import time
from dataclasses import replace

from schemas.errors import CheckFailed
from schemas.journal import Deployment
from streams.dealing.owned_shard import ShardOptions
from streams.dealing.plan import Roll, plan, shards_to_hold
from streams.dealing.roster import ROSTER, Membership, new_name, read_roll
from streams.dealing.seat import Post, Seat
from streams.dealing.watch import Watch
from streams.kafka.cluster import Cluster
from streams.kafka.outages import OUTAGES, patiently
from streams.runtime.service import Service

_WATCH_SECONDS = 0.05
_ROLL_SECONDS = 0.5
_HEIR_SECONDS = 15  # for another dealer to load the shards of one that is stopping
_STOP_SECONDS = 28  # orchestrators commonly kill at 30

log = logging.getLogger(__name__)


def run_worker(
    cluster: Cluster,
    deployment: Deployment,
    running: Service,
    options: ShardOptions,
    workers: int,
    all_or_nothing: bool,
) -> None:
    """Returns when `running.stopping` is set, having handed over or checkpointed its shards.

    Raises CheckFailed once none of its shards can go on exactly or, with `all_or_nothing`, once one cannot.
    """
    sys.setswitchinterval(0.001)  # a publisher should not wait long for a dealing thread
    worker = _Worker(cluster, deployment, running, options, workers)
    try:
        while not running.stopping.wait(_WATCH_SECONDS):
            worker.tend()
            worker.raise_failures(all_or_nothing)
    finally:
        running.stopping.set()
        worker.stop()


class _Worker:
    def __init__(
        self, cluster: Cluster, deployment: Deployment, running: Service, options: ShardOptions, workers: int
    ) -> None:
        self._name = new_name()
        admin = patiently(running, cluster.admin)
        self._post = Post(cluster, admin, deployment, options, self._name, workers, self._has_other_owner)
        self._member = Membership(cluster, ROSTER, self._name, workers)
        self._watch = Watch(cluster, admin, running)
        self._seats: dict[int, Seat] = {}
        self._roll: Roll | None = None
        self._joined = False
        self._roll_due = self._calm_at = 0.0

    def tend(self) -> None:
        self._member.elected()
        if time.monotonic() >= self._roll_due or not self._joined:
            self._roll_due = time.monotonic() + _ROLL_SECONDS
            if (roll := self._read_roll()) is not None:
                self._joined |= self._name in roll.dealers
                if self._joined:
                    self._take_seats(replace(roll, dealers=sorted({*roll.dealers, self._name})))
            self._watch.look(self._seats)
        self._watch.say_if_ready(self._joined, self._seats)

    def raise_failures(self, all_or_nothing: bool) -> None:
        failures = [seat.failure for seat in self._seats.values() if seat.failure]
        for failure in failures:
            if not isinstance(failure, CheckFailed):
                raise failure
        if failures and (all_or_nothing or len(failures) == len(self._seats)):
            raise CheckFailed("; ".join(map(str, failures)))

    def stop(self) -> None:
        """Leaving the roster makes the others load its shards, and it deals each until one of them has caught up."""
        began = time.monotonic()
        leaving = threading.Thread(target=self._member.close, daemon=True)  # it waits out a rebalance
        leaving.start()
        for seat in self._seats.values():
            seat.wanted = False
        while (seats := [each for each in self._seats.values() if each.is_alive()]) and (
            (waited := time.monotonic() - began) < _STOP_SECONDS
        ):
            if owned := [seat for seat in seats if seat.role == "owner" and not seat.resigning]:
                roll = self._read_roll()
                for seat in owned:
                    heirs = roll.standbys[seat.number] - {self._name} if roll else set()
                    if heirs or not roll or not set(roll.dealers) - {self._name} or waited > _HEIR_SECONDS:
                        seat.resign(has_heir=bool(heirs))
            time.sleep(_WATCH_SECONDS)
        leaving.join(_ROLL_SECONDS)

    def _read_roll(self) -> Roll | None:
        post, before = self._post, self._roll
        try:
            roll = self._roll = read_roll(post.cluster, post.admin, post.deployment.shards, before)
        except OUTAGES as error:
            log.debug("the seats stay as they are: %s", error)
            return None
        if before is None or roll.dealers != before.dealers:
            # A dealer that was killed stays on the roll for a session, and the shares look wrong until it is off.
            self._calm_at = time.monotonic() + post.cluster.session_seconds
        return roll

    def _take_seats(self, roll: Roll) -> None:
        planned = plan(roll)
        held = shards_to_hold(roll, planned, self._name)
        for number, seat in list(self._seats.items()):
            if not seat.is_alive() and not (seat.failure and number in held):
                del self._seats[number]
            elif seat.role != "owner":
                seat.wanted = number in held and not seat.resigning
            elif planned.owners[number] in roll.standbys[number] - {self._name} and time.monotonic() > self._calm_at:
                seat.resign(has_heir=True)
            elif not seat.resigning:
                seat.wanted = True
        for number in sorted(held - self._seats.keys()):
            log.info("shard %d has come to this dealer", number)
            self._seats[number] = Seat(self._post, number)
            self._seats[number].start()

    def _has_other_owner(self, shard: int) -> bool:
        return self._roll is not None and self._roll.owners.get(shard) not in (None, self._name)
