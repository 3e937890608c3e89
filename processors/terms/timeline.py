"""The settings through time: what each input and the clock do to them. Shards and the back office share it."""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from processors.terms import changes
from processors.terms.edits import edited, keys_of
from processors.terms.epochs import rules_of
from processors.terms.keys import split_tables
from processors.terms.sections import nearest_name
from processors.terms.settings import Settings
from processors.terms.symbols import REQUIRED_KEYS
from processors.terms.warnings import table_names
from schemas.desk_inputs import Maintenance, Notice, WithdrawChange
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.inputs import Configure, Epoch, SetGroup, SetSymbol
from schemas.journal import Entry
from schemas.waiting import Change, Schedule

SettingsInput = Configure | SetSymbol | SetGroup | Maintenance | WithdrawChange | Notice
SETTINGS_INPUTS = (Epoch, Configure, SetSymbol, SetGroup, Maintenance, WithdrawChange, Notice)


class NoSuchChange(BadInput):
    pass


class Step(NamedTuple):
    settings: Settings
    change: Change | None = None
    state: str = ""  # of that change
    problem: str | None = None  # why its keys could not be set


def follow(settings: Settings, entry: Entry) -> Settings:
    """The settings that a shard has after any entry of its journal."""
    settings, record = at(settings, entry.time), entry.input
    if isinstance(record, Epoch):
        return Settings(settings.state, rules_of(record.rules_version))
    if isinstance(record, SettingsInput) and getattr(record, "account", None) is None:
        with suppress(BadInput):
            return (
                settings if is_repeat(settings, record) else at(take(settings, record, entry.time).settings, entry.time)
            )
    return settings


def at(settings: Settings, time_us: int) -> Settings:
    while settings.next_due <= time_us:
        settings = take_due(settings).settings
    return settings


def is_repeat(settings: Settings, record: SettingsInput) -> bool:
    """A change that is made at once and for good may be made again, whatever its id."""
    return not _is_immediate(record) and record.id in settings.schedule.refs


def take(settings: Settings, record: SettingsInput, now: int) -> Step:
    """Raises BadInput if it is refused. What it makes due at once is left to `take_due`."""
    schedule = settings.schedule
    if isinstance(record, Configure):
        return Step(settings.configured(record))
    if isinstance(record, Notice):
        if record.group is not None and record.group not in settings.groups:
            raise BadInput(f"there is no group {record.group}{nearest_name(record.group, settings.groups)}")
        return Step(_with_schedule(settings, schedule, record.id))
    if isinstance(record, WithdrawChange):
        if (found := changes.withdrawn(schedule, record.change, now)) is None:
            raise NoSuchChange(f"no change {record.change} is waiting or in force")
        return Step(_with_schedule(settings, found[0], record.id), found[1], "withdrawn")
    if isinstance(record, Maintenance):
        change = Change(record.id or "", record.TYPE, "", {}, record.effective, record.until, record.text)
    else:
        target = record.symbol if isinstance(record, SetSymbol) else record.group
        if settings.rules.answers_every_change:
            _check_names(settings, record, target)
        tried = (settings.with_symbol if isinstance(record, SetSymbol) else settings.with_group)(target, record.keys)
        if _is_immediate(record):
            return Step(tried)
        change = Change(record.id or "", record.TYPE, target, record.keys, record.effective or now, record.until)
    schedule, change = changes.added(schedule, change, now)
    return Step(_with_schedule(settings, schedule), change, "scheduled")


def take_due(settings: Settings) -> Step:
    """Starts or ends the change that is due first. Another change may have left its keys no longer acceptable."""
    change = changes.first_due(settings.schedule)
    current = keys_of(settings.state, change.action, change.target) or {}
    if change.restores is None:
        schedule, keys, step = changes.started(settings.schedule, change, current), change.keys, "started"
    else:
        (schedule, keys), step = changes.ended(settings.schedule, change), "ended"
    try:
        state = edited(settings.state, change.action, change.target, keys) if keys else settings.state
        return Step(settings.followed_by(replace(state, schedule=schedule)), change, step)
    except BadInput as error:
        return Step(_with_schedule(settings, changes.dropped(settings.schedule, change)), change, "ended", str(error))


def _is_immediate(record: SettingsInput) -> bool:
    if isinstance(record, SetSymbol | SetGroup):
        return record.effective is None and record.until is None
    return isinstance(record, Configure)


def _with_schedule(settings: Settings, schedule: Schedule, used_id: str | None = None) -> Settings:
    if used_id is not None:
        schedule = replace(schedule, refs=[*schedule.refs, used_id])
    return settings.followed_by(replace(settings.state, schedule=schedule))


def _check_names(settings: Settings, record: SetSymbol | SetGroup, target: str) -> None:
    """A misspelt name must not pass for a new one."""
    keys: Keys = record.keys
    kind, known, needed = (
        ("symbol", settings.symbols.keys(), REQUIRED_KEYS)
        if isinstance(record, SetSymbol)
        else ("group", settings.groups.keys(), ("rulebook", "currency", "leverage"))
    )
    if target not in known:
        if missing := [key for key in needed if keys.get(key) is None]:
            raise BadInput(
                f"there is no {kind} {target}{nearest_name(target, known)}; "
                f"to add it, {kind}s.{target}.{missing[0]} is missing"
            )
        if record.until is not None:
            raise BadInput(f"a new {kind} cannot have an until, since a {kind} is never taken away")
    if not keys:
        raise BadInput(f"it names no key of {kind} {target}")
    if isinstance(record, SetGroup):
        names = table_names(settings) | split_tables(settings.state.groups.get(target, {}))[1].keys()
        for name in sorted(split_tables(keys)[1].keys() - names):
            raise BadInput(
                f"groups.{target}.symbols.{name}: no symbol or class has that name{nearest_name(name, names)}"
            )
