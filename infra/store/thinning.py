"""Which old checkpoints a store can do without."""

from collections.abc import Collection, Sequence
from itertools import pairwise

from infra.store.reader import StoredCheckpoint
from schemas.times import DAY_US

KEEP_ALL_US = 2 * DAY_US
KEEP_NEWEST = 3  # a shard that cannot use Kafka's tries this many
MAX_GAP_INPUTS = 250_000  # the most that thinning makes a replay read before it comes to the disputed moment


def needless(checkpoints: Sequence[StoredCheckpoint], epochs: Collection[int]) -> list[int]:
    """The positions to remove, of a shard's checkpoints given newest first. One that starts an epoch stays."""
    oldest_first, dropped, kept = checkpoints[::-1], [], 0
    for each, following in pairwise(oldest_first[: 1 - KEEP_NEWEST]):
        is_old = each.time < checkpoints[0].time - KEEP_ALL_US
        if is_old and each.position not in epochs and following.position - kept <= MAX_GAP_INPUTS:
            dropped.append(each.position)
        else:
            kept = each.position
    return dropped
