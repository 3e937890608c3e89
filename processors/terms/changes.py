"""TERMS-WHEN: the life of a change that has a time, for the settings and for an account alike.

Changes that end lie over each other: a key that one puts back is hidden while a later one still holds it.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from schemas.errors import BadInput
from schemas.fields import Keys, SettingValue
from schemas.times import NEVER_US, time_text
from schemas.waiting import Change, Schedule


def due_time(change: Change) -> int:
    return change.effective if change.restores is None else change.until or NEVER_US


def next_due(changes: Iterable[Change]) -> int:
    return min(map(due_time, changes), default=NEVER_US)


def first_due(schedule: Schedule) -> Change:
    """Of one moment, those that end come before those that start."""
    return min(schedule.changes, key=lambda change: (due_time(change), change.restores is None))


def added(schedule: Schedule, change: Change, now: int) -> tuple[Schedule, Change]:
    """It gets a name if it has none, and cannot start in the past."""
    count = len(schedule.refs) + 1
    while (spare := f"change-{count}") in schedule.refs:
        count += 1
    change = replace(change, ref=change.ref or spare, effective=max(change.effective, now))
    if change.until is not None and change.until <= change.effective:
        raise BadInput(f"until is {time_text(change.until)}, and must be after {time_text(change.effective)}")
    return Schedule([*schedule.changes, change], [*schedule.refs, change.ref]), change


def withdrawn(schedule: Schedule, ref: str, now: int) -> tuple[Schedule, Change] | None:
    """One that has started is brought to its end. None if there is no such change."""
    change = next((each for each in schedule.changes if each.ref == ref), None)
    if change is None:
        return None
    if change.restores is None:
        return dropped(schedule, change), change
    cut_short = replace(change, until=now)
    return replace(schedule, changes=[cut_short if each is change else each for each in schedule.changes]), cut_short


def dropped(schedule: Schedule, change: Change) -> Schedule:
    return replace(schedule, changes=[each for each in schedule.changes if each is not change])


def started(schedule: Schedule, change: Change, current: Keys) -> Schedule:
    """`current` is what its target had until now."""
    rest = dropped(schedule, change)
    if change.until is None:
        return set_again(rest, change.action, change.target, change.keys)
    in_force = replace(change, restores={key: current.get(key) for key in change.keys})
    return replace(rest, changes=[*rest.changes, in_force])


def ended(schedule: Schedule, change: Change) -> tuple[Schedule, Keys]:
    """Also gives the keys that go back now. A later change that still holds one will put it back in its turn."""
    at = next(number for number, each in enumerate(schedule.changes) if each is change)
    restores, changes = dict(change.restores or {}), schedule.changes[:at]
    for later in schedule.changes[at + 1 :]:
        if later.restores and (later.action, later.target) == (change.action, change.target):
            handed_on = {key: restores.pop(key) for key in later.restores if key in restores}
            changes.append(replace(later, restores=later.restores | handed_on))
        else:
            changes.append(later)
    return replace(schedule, changes=changes), restores


def set_again(schedule: Schedule, action: str, target: str, keys: Collection[str]) -> Schedule:
    """Keys that have been set for good are no longer put back."""
    changes = [
        replace(each, restores={key: value for key, value in each.restores.items() if key not in keys})
        if each.restores and (each.action, each.target) == (action, target)
        else each
        for each in schedule.changes
    ]
    return replace(schedule, changes=changes)


def keys_text(keys: Keys) -> str:
    return ", ".join(f"{key} = {'default' if value is None else value_text(value)}" for key, value in keys.items())


def value_text(value: SettingValue | list[str]) -> str:
    return f"[{', '.join(map(value_text, value))}]" if isinstance(value, list) else value or ""
