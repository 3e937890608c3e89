"""The changes of terms, and the maintenance, that have yet to start or to end."""

from infra.store.store import Store
from schemas.codec import decode_as
from schemas.desk_log import ChangeRecord


def waiting_changes(store: Store) -> list[ChangeRecord]:
    """Each one's latest record, the earliest start first."""
    rows = store.fetch(
        "SELECT argMax(avro, seq) FROM log_rows PREWHERE type = 'change' GROUP BY ifNull(account, 0), ifNull(ref, '')"
    )
    latest = (decode_as(ChangeRecord, message) for (message,) in rows)
    waiting = [each for each in latest if each.state == "scheduled" or (each.state == "started" and each.until)]
    return sorted(waiting, key=lambda each: (each.effective, each.shard, each.seq))
