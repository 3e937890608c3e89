"""Inputs that are played on their own clock: what frames them, and how they reach the shards."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import accumulate

from processors.routing import Router, shards_of
from processors.terms.epochs import RULES_VERSION
from schemas.errors import BadInput
from schemas.inputs import Clock, Configure, Epoch
from schemas.journal import Batch, Entry


def framed(configure: Configure | None, batches: Iterable[Batch]) -> Iterator[Batch]:
    """The rules' version and the settings, the inputs, and a clock that brings every shard to the last time.

    Without inputs there is no time to start at, and so nothing at all.
    """
    last_time = None
    for batch in filter(None, batches):
        if last_time is None:
            last_time = next(iter(batch)).time
            opening = [Entry(last_time, Epoch(rules_version=RULES_VERSION))]
            yield batch_of(opening + ([Entry(last_time, configure)] if configure else []))
        last_time = max(last_time, max(batch.times, default=0), *(entry.time for entry in batch.entries))
        yield batch
    if last_time is not None:
        yield batch_of([Entry(last_time, Clock())])


def until_unreadable(batches: Iterable[Batch], errors: list[BadInput]) -> Iterator[Batch]:
    """Ends at a file's first error, which it adds to `errors`, so that a run can still be closed."""
    try:
        yield from batches
    except BadInput as error:
        errors.append(error)


def batch_of(entries: Iterable[Entry]) -> Batch:
    batch = Batch()
    for entry in entries:
        batch.add(entry)
    return batch


def stamped(router: Router, batch: Batch) -> Batch:
    """The same inputs at server time."""
    times: list[int] = []
    entries = []
    for start, end, entry in batch.runs():
        if start < end:
            run = batch.times[start:end]
            run[0] = router.stamp(run[0])
            times += run if run == sorted(run) else accumulate(run, max)
            router.stamp(times[-1])
        if entry is not None:
            time = router.stamp(entry.time)
            entries.append(entry if time == entry.time else replace(entry, time=time))
    return replace(batch, times=times, entries=entries)


def routed(router: Router, batch: Batch) -> list[Batch]:
    """What each shard takes of a batch, at server time. They all share the quotes' columns."""
    batch = stamped(router, batch)
    if router.deployment.shards == 1:
        return [batch]
    shares = [replace(batch, entries=[], slots=[]) for _ in range(router.deployment.shards)]
    for _, quotes_before, entry in batch.runs():
        if entry is not None:
            for shard in shards_of(router.deployment, entry.input):
                share = shares[shard]
                share.slots.append(quotes_before + len(share.entries))
                share.entries.append(entry)
    return shares
