import random
from collections import Counter

import pytest

from streams.dealing.plan import Roll, plan, shards_to_hold


def roll(dealers, workers, owners, standbys=()):
    """A letter for each shard's owner, or a dash."""
    caught_up = {shard: set(standbys[shard] if standbys else "") for shard in range(len(owners))}
    return Roll(list(dealers), workers, {at: each for at, each in enumerate(owners) if each != "-"}, caught_up)


@pytest.mark.parametrize(
    ("given", "owners", "standbys"),
    [
        (roll("ab", 1, "-"), "a", ["b"]),
        (roll("ab", 1, "b"), "b", ["a"]),
        (roll("abc", 1, "-", ["c"]), "c", ["ab"]),
        (roll("abc", 2, "aabb"), "aabb", "cccc"),
        (roll("abcd", 2, "abab"), "abab", "cdcd"),
        (roll("abc", 4, "aabb"), "acbb", [""] * 4),
        (roll("bcd", 2, "aabb", "cccc"), "ccbb", "dddd"),
        (roll("ab", 2, "--a-"), "abab", [""] * 4),
    ],
)
def test_who_deals_and_who_follows(given, owners, standbys):
    planned = plan(given)
    assert planned.owners == dict(enumerate(owners))
    assert planned.standbys == dict(enumerate(map(set, standbys)))


def test_a_standby_keeps_a_shard_that_has_lost_its_owner_or_has_no_other_standby_yet():
    orphans = roll("cd", 2, "--", "cc")
    assert shards_to_hold(orphans, plan(orphans), "c") == {0, 1}
    for standbys, held in ((["c", "c"], {0, 1}), (["c", "cd"], {0})):
        given = roll("abcd", 2, "ab", standbys)
        assert shards_to_hold(given, plan(given), "c") == held


@pytest.mark.parametrize("seed", range(200))
def test_dealers_that_follow_the_plan_come_to_rest_in_even_shares_and_one_more_moves_nothing(seed):
    chance = random.Random(seed)
    dealers, workers, shards = "abcdef"[: chance.randint(1, 6)], chance.randint(1, 6), chance.randint(1, 8)
    now = roll(dealers, workers, chance.choices(dealers + "-", k=shards))
    for _ in range(100 * shards):
        planned, shard, dealer = plan(now), chance.randrange(shards), chance.choice(dealers)
        standbys, owner = now.standbys[shard], now.owners.get(shard)
        if dealer != owner:
            (standbys.add if shard in shards_to_hold(now, planned, dealer) else standbys.discard)(dealer)
        if standbys and (owner is None or planned.owners[shard] in standbys):
            now.owners[shard] = chance.choice(sorted(standbys))  # the election knows nothing of the plan
            standbys.remove(now.owners[shard])
    assert plan(now).owners == now.owners
    shares = Counter(now.owners.values()).values()
    assert len(shares) == min(workers, shards, len(dealers)) and max(shares) - min(shares) <= 1
    assert all(now.standbys.values()) == (len(dealers) > len(shares))
    if len(dealers) >= min(workers, shards):
        assert plan(Roll([*dealers, "z"], workers, now.owners, now.standbys)).owners == now.owners
