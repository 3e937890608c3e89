from itertools import pairwise

from infra.store.reader import StoredCheckpoint
from infra.store.thinning import KEEP_ALL_US, MAX_GAP_INPUTS, needless
from schemas.times import DAY_US


def test_old_checkpoints_go_as_far_as_a_replay_stays_short_but_an_epochs_stays():
    stored = [StoredCheckpoint(1 + 40_000 * step, step * DAY_US // 10) for step in reversed(range(100))]
    epochs = {1, 840_001}
    dropped = needless(stored, epochs)
    kept = [each for each in stored if each.position not in dropped]

    assert epochs <= {each.position for each in kept}
    assert kept[:21] == [each for each in stored if each.time >= stored[0].time - KEEP_ALL_US]
    assert max(newer.position - older.position for newer, older in pairwise(kept)) <= MAX_GAP_INPUTS
    assert len(kept) == 21 + 14  # every sixth of the older 79, counted from each epoch
    assert needless(kept, epochs) == []


def test_the_newest_three_stay_however_old_they_are():
    stored = [StoredCheckpoint(position, position * 9 * DAY_US) for position in (5, 4, 3, 2, 1)]
    assert needless(stored, ()) == [1, 2]
    assert needless([], ()) == []
