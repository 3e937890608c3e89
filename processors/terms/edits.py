"""What an operation or a new broker.toml does to the text of the settings. Nothing here checks it."""

from dataclasses import replace

from processors.terms import changes
from schemas.fields import Keys, SettingValue
from schemas.inputs import Configure, SetGroup, SetSymbol
from schemas.state import SettingsState
from schemas.waiting import Change, Schedule


def keys_of(state: SettingsState, action: str, name: str) -> Keys | None:
    """Of the symbol or group that a set_symbol or set_group names, if there is one."""
    return (state.symbols if action == SetSymbol.TYPE else state.groups).get(name)


def edited(state: SettingsState, action: str, name: str, keys: Keys) -> SettingsState:
    if not keys and keys_of(state, action, name) is not None:
        return state
    table = {name: _changed(keys_of(state, action, name) or {}, keys)}
    if action == SetSymbol.TYPE:
        return replace(state, symbols=state.symbols | table)
    return replace(state, groups=state.groups | table)


def with_file(state: SettingsState, file: Configure) -> SettingsState:
    """Whatever the file no longer has stays, since accounts may still hold it."""
    old_groups, old_symbols = (state.file.groups, state.file.symbols) if state.file else ({}, {})
    symbols, schedule = _merged(state.symbols, old_symbols, file.symbols), state.schedule
    removed_symbols = old_symbols.keys() - file.symbols.keys()
    for name in removed_symbols:
        symbols[name] = _closing(symbols[name])
    if schedule is not None:
        for action, old, new in ((SetSymbol.TYPE, old_symbols, file.symbols), (SetGroup.TYPE, old_groups, file.groups)):
            for name, keys in new.items():
                schedule = changes.set_again(schedule, action, name, _edits(old.get(name, {}), keys))
        schedule = Schedule([_never_reopening(each, removed_symbols) for each in schedule.changes], schedule.refs)
    return SettingsState(
        file=replace(file, time=None, id=None, operator=None),
        groups=_merged(state.groups, old_groups, file.groups),
        symbols=symbols,
        rulebooks=state.rulebooks | file.rulebooks,
        removed_groups=sorted((old_groups.keys() | state.removed_groups) - file.groups.keys()),
        currencies=(state.currencies or {}) | (file.currencies or {}) or None,
        calendars=(state.calendars or {}) | (file.calendars or {}) or None,
        schedule=schedule,
    )


def _merged(live: dict[str, Keys], old_file: dict[str, Keys], new_file: dict[str, Keys]) -> dict[str, Keys]:
    merged = dict(live)
    for name, keys in new_file.items():
        if name in old_file:
            merged[name] = _changed(live[name], _edits(old_file[name], keys))
        else:
            halted = _word(live.get(name, {}).get("trade_mode")) == "halted"
            merged[name] = _changed({"trade_mode": "halted"} if halted else {}, keys)
    return merged


def _edits(before: Keys, after: Keys) -> Keys:
    return {key: after.get(key) for key in before | after if before.get(key) != after.get(key)}


def _changed(keys: Keys, edits: Keys) -> Keys:
    return {key: value for key, value in (keys | edits).items() if value is not None}


def _closing(keys: Keys) -> Keys:
    return keys if _word(keys.get("trade_mode")) in ("halted", "close_only") else keys | {"trade_mode": "close_only"}


def _never_reopening(change: Change, removed_symbols: set[str]) -> Change:
    restores = change.restores or {}
    if change.action == SetSymbol.TYPE and change.target in removed_symbols and "trade_mode" in restores:
        return replace(change, restores=_closing(restores))
    return change


def _word(value: SettingValue) -> str:
    return changes.value_text(value).strip().lower()
