"""The end of one shard's log, in memory and by account."""

from collections import deque
from itertools import takewhile

from schemas.log import LogRecord, QuoteRefusedRecord

RECENT_RECORDS = 20_000


class Recent:
    """Holds every record above the seq `floor`, up to `head`."""

    def __init__(self, floor: int) -> None:
        self.floor = self.head = floor
        self._all: deque[LogRecord] = deque()
        self._by_account: dict[int | None, deque[LogRecord]] = {}

    def add(self, record: LogRecord) -> None:
        self.head = record.seq
        self._all.append(record)
        self._by_account.setdefault(_owner(record), deque()).append(record)
        if len(self._all) > RECENT_RECORDS:
            oldest = self._all.popleft()
            self.floor, own = oldest.seq, self._by_account[_owner(oldest)]
            own.popleft()
            if not own:
                del self._by_account[_owner(oldest)]

    def of(self, account: int | None, after: int = 0) -> list[LogRecord]:
        """Its cost follows the number that it gives."""
        own = self._by_account.get(account)
        if not own or own[-1].seq <= after:
            return []
        return list(takewhile(lambda record: record.seq > after, reversed(own)))[::-1]

    def covers(self, time_us: int) -> bool:
        return self.floor == 0 or (bool(self._all) and self._all[0].time < time_us)


def _owner(record: LogRecord) -> int | None:
    """Refused quotes go under a number that no account has, so that nobody looks through them."""
    return 0 if isinstance(record, QuoteRefusedRecord) else record.account
