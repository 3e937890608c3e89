"""Each account's request rate, as this process counts it."""

import time

from web.problems import Problem

BURST_SECONDS = 5

_SWEEP_SECONDS = 60


class Rates:
    """An account may run ahead of its rate by five seconds' worth, and by one request at the least."""

    def __init__(self, per_second: float) -> None:
        self._per_second = per_second
        self._paid_until: dict[int, float] = {}
        self._sweep_due = 0.0

    def spend(self, account: int, requests: int = 1) -> None:
        """Raises Problem, and counts nothing, if the account is past its rate. Costly work counts as several."""
        now = time.monotonic()
        paid_until = max(self._paid_until.get(account, now), now)
        if paid_until - now >= BURST_SECONDS:
            raise Problem(429, "too_many_requests", f"an account may make {self._per_second:g} requests a second")
        self._paid_until[account] = paid_until + min(requests / self._per_second, 2 * BURST_SECONDS)
        if now > self._sweep_due:
            self._paid_until = {each: until for each, until in self._paid_until.items() if until > now}
            self._sweep_due = now + _SWEEP_SECONDS
