"""Who should deal and who should follow each shard. Pure, so that every dealer works out the same from one roll."""

from collections import Counter
from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Roll:
    """What Kafka's groups say of the dealers, by name."""

    dealers: list[str]  # those that are alive and not stopping, oldest first
    workers: int  # how many of them are to share the shards
    owners: dict[int, str]  # of the shards that have one; it may be stopping
    standbys: dict[int, set[str]]  # for every shard: those that have caught up with it


@dataclass(frozen=True, slots=True)
class Plan:
    owners: dict[int, str]
    standbys: dict[int, set[str]]


def plan(roll: Roll) -> Plan:
    """A shard stays with its owner unless the shares are uneven, or more dealers have shards than are to."""
    holders = {}
    for shard, standbys in roll.standbys.items():
        if roll.owners.get(shard) in roll.dealers:
            holders[shard] = roll.owners[shard]
        elif standbys:
            holders[shard] = min(standbys)
    held = Counter(holders.values())
    busiest_first = sorted(roll.dealers, key=lambda dealer: -held[dealer])
    count = min(roll.workers, len(roll.standbys))
    owners = _shared_out(roll, holders, sorted(busiest_first[:count]))
    return Plan(owners, _followers(owners, busiest_first[count:]))


def shards_to_hold(roll: Roll, planned: Plan, dealer: str) -> set[int]:
    """A standby also keeps a shard that has lost its owner, or whose next standby has not caught up."""
    return {
        shard
        for shard, standbys in roll.standbys.items()
        if dealer == planned.owners[shard]
        or dealer in planned.standbys[shard]
        or (dealer in standbys and (roll.owners.get(shard) not in roll.dealers or planned.standbys[shard] - standbys))
    }


def _shared_out(roll: Roll, holders: dict[int, str], workers: list[str]) -> dict[int, str]:
    owners = {shard: holder for shard, holder in holders.items() if holder in workers}
    load = Counter(dict.fromkeys(workers, 0) | Counter(owners.values()))
    share = -(-len(roll.standbys) // len(workers))
    for shard in sorted(roll.standbys.keys() - owners.keys()):
        # A fixed first choice, so that the plan holds still while the workers load, in whatever order they finish.
        first_choice = workers[shard % len(workers)]
        owners[shard] = first_choice if load[first_choice] < share else min(workers, key=load.__getitem__)
        load[owners[shard]] += 1
    while load[giver := max(workers, key=load.__getitem__)] > load[taker := min(workers, key=load.__getitem__)] + 1:
        given = [shard for shard, owner in owners.items() if owner == giver]
        *_, shard = max((taker in roll.standbys[each], holders.get(each) != giver, each) for each in given)
        owners[shard] = taker
        load.update({giver: -1, taker: 1})
    return owners


def _followers(owners: dict[int, str], spares: list[str]) -> dict[int, set[str]]:
    """A spare follows all of a worker's shards or none, so that it can take that worker's place."""
    workers = list(dict.fromkeys(owners[shard] for shard in sorted(owners)))
    teams = min(len(workers), len(spares))
    return {
        shard: set(spares[workers.index(owner) % teams :: teams]) if teams else set() for shard, owner in owners.items()
    }
