"""A dealer's readiness and gauges. It looks at the seats from outside, so that one which hangs shows too."""

from collections.abc import Mapping
from contextlib import suppress
from typing import get_args

from streams.dealing import gauges
from streams.dealing.seat import Role, Seat
from streams.kafka.admin import Admin
from streams.kafka.cluster import Cluster
from streams.kafka.ends import known_ends
from streams.runtime import metrics
from streams.runtime.service import Service

_ENDS_SECONDS = 2


class Watch:
    def __init__(self, cluster: Cluster, admin: Admin, running: Service) -> None:
        self._topic, self._admin, self._running = cluster.topic("journal"), admin, running
        self._shown: set[int] = set()

    def say_if_ready(self, joined: bool, seats: Mapping[int, Seat]) -> None:
        causes = [] if joined else ["it has not joined the dealers' group"]
        for number, seat in seats.items():
            if seat.failure is not None:
                causes.append(str(seat.failure))
            elif seat.role == "loading" and seat.wanted:
                causes.append(seat.trouble or f"shard {number} is loading")
        self._running.set_ready(not causes, "; ".join(causes))

    def look(self, seats: Mapping[int, Seat]) -> None:
        for number in self._shown - seats.keys():
            self._forget(number)
            for role in get_args(Role):
                gauges.ROLE.remove(number, role)
        self._shown = set(seats)
        places = [(self._topic, number) for number in seats]
        ends = known_ends(self._admin, places, committed=True, seconds=_ENDS_SECONDS) if places else {}
        for number, seat in seats.items():
            gauges.MISMATCHES.labels(number)  # a counter must be seen at zero for its first rise to show
            for role in get_args(Role):
                gauges.ROLE.labels(number, role).set(role == seat.role)
            self._look_at(seat, ends.get((self._topic, number)))

    def _look_at(self, seat: Seat, end: int | None) -> None:
        replica, publisher, number = seat.replica, seat.publisher, seat.number
        if replica is None or publisher is None or seat.role == "loading":
            self._forget(number)
            return
        offset = replica.journal.cursor.offset
        if end is not None:
            metrics.LAG.labels(self._topic, number).set(max(0, end - offset))
        cause = "Kafka does not answer" if end is None else replica.journal.trouble
        if cause is None and seat.role == "standby":
            cause = "its owner may have stalled"
        self._running.note_progress(f"the journal of shard {number}", offset, end is None or offset < end, cause)
        self._running.note_progress(f"the log of shard {number}", publisher.commits, publisher.busy, "a commit hangs")

    def _forget(self, number: int) -> None:
        self._running.forget_progress(f"the journal of shard {number}")
        self._running.forget_progress(f"the log of shard {number}")
        with suppress(KeyError):
            metrics.LAG.remove(self._topic, number)
        with suppress(KeyError):
            metrics.QUOTE_AGE_SECONDS.remove(number)  # or it would grow, and raise a false alarm
