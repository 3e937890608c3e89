"""The settings in force, and how a new broker.toml or an operation changes them.

Nothing here looks at an account, so every shard decides a change alike.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import tzinfo

from processors.terms.epochs import CURRENT, Rules
from processors.terms.groups import GroupSpec, build_group
from processors.terms.keys import RULEBOOK_KEYS, known_in, read_keys
from processors.terms.symbols import SymbolSpec, build_symbol
from schemas.errors import BadInput
from schemas.fields import Keys, SettingValue
from schemas.inputs import Configure
from schemas.state import SettingsState
from schemas.times import parse_zone


class Settings:
    """Immutable. Each change returns new settings, or raises BadInput."""

    def __init__(self, state: SettingsState | None = None, rules: Rules = CURRENT) -> None:
        self.rules = rules
        self.state = state = state or SettingsState(None, {}, {}, {}, [])
        self.file = state.file
        try:
            self.zone: tzinfo = parse_zone(state.file.timezone if state.file else "UTC")
        except BadInput as error:
            raise BadInput(f"timezone: {error}") from None
        self.symbols = {name: build_symbol(name, state.symbols[name], self.zone) for name in sorted(state.symbols)}
        self.groups = {
            name: build_group(name, state.groups[name], state.rulebooks, rules) for name in sorted(state.groups)
        }
        self.has_forts = any(spec.is_forts for spec in self.symbols.values())

    def takes_accounts(self, group: str) -> bool:
        return group in self.groups and group not in self.state.removed_groups

    def configured(self, file: Configure) -> "Settings":
        """Applies what differs from the last file, so that a restart undoes no operation."""
        for name, keys in file.rulebooks.items():
            read_keys(keys, known_in(self.rules, RULEBOOK_KEYS), f"rulebook {name}: ")
        old_groups, old_symbols = (self.file.groups, self.file.symbols) if self.file else ({}, {})
        symbols = _merged(self.state.symbols, old_symbols, file.symbols)
        for name in old_symbols.keys() - file.symbols.keys():
            if self.symbols[name].trade_mode == "full":
                symbols[name] = _changed(symbols[name], {"trade_mode": "close_only"})
        removed = (old_groups.keys() | self.state.removed_groups) - file.groups.keys()
        return self._followed_by(
            SettingsState(
                file=replace(file, time=None, id=None),
                groups=_merged(self.state.groups, old_groups, file.groups),
                symbols=symbols,
                rulebooks=self.state.rulebooks | file.rulebooks,
                removed_groups=sorted(removed),
            )
        )

    def with_symbol(self, name: str, keys: Keys) -> "Settings":
        symbols = self.state.symbols | {name: _changed(self.state.symbols.get(name, {}), keys)}
        return self._followed_by(replace(self.state, symbols=symbols))

    def with_group(self, name: str, keys: Keys) -> "Settings":
        groups = self.state.groups | {name: _changed(self.state.groups.get(name, {}), keys)}
        return self._followed_by(replace(self.state, groups=groups))

    def changes_since(self, earlier: "Settings") -> list[tuple[str, str | None]]:
        """The path and new text of each key that differs."""
        before, after = dict(earlier._paths()), dict(self._paths())
        return [(path, after.get(path)) for path in sorted(before | after) if before.get(path) != after.get(path)]

    def _paths(self) -> Iterator[tuple[str, str]]:
        state = self.state
        yield "timezone", str(self.zone)
        yield from ((f"groups.{name}.removed", "true") for name in state.removed_groups)
        for scope, tables in (("groups", state.groups), ("symbols", state.symbols), ("rulebooks", state.rulebooks)):
            for name, keys in tables.items():
                yield from ((f"{scope}.{name}.{key}", _text(value)) for key, value in keys.items())

    def _followed_by(self, state: SettingsState) -> "Settings":
        settings = Settings(state, self.rules)
        _refuse_restating("symbols", self.symbols, settings.symbols)
        _refuse_restating("groups", self.groups, settings.groups)
        return settings


def _merged(live: dict[str, Keys], old_file: dict[str, Keys], new_file: dict[str, Keys]) -> dict[str, Keys]:
    merged = dict(live)
    for name, keys in new_file.items():
        if name in old_file:
            before = old_file[name]
            edits = {key: keys.get(key) for key in before | keys if before.get(key) != keys.get(key)}
            merged[name] = _changed(live[name], edits)
        else:
            halted = _text(live.get(name, {}).get("trade_mode")).strip().lower() == "halted"
            merged[name] = _changed({"trade_mode": "halted"} if halted else {}, keys)
    return merged


def _changed(keys: Keys, edits: Keys) -> Keys:
    return {key: value for key, value in (keys | edits).items() if value is not None}


def _refuse_restating(
    scope: str, before: Mapping[str, SymbolSpec | GroupSpec], after: Mapping[str, SymbolSpec | GroupSpec]
) -> None:
    for name, spec in before.items():
        terms = after[name].fixed_terms()
        for key, value in spec.fixed_terms().items():
            if terms[key] != value:
                raise BadInput(
                    f"{scope}.{name}.{key} cannot change, since that would restate open positions; "
                    f"add a new one under another name"
                )


def _text(value: SettingValue | list[str]) -> str:
    return f"[{', '.join(map(_text, value))}]" if isinstance(value, list) else value or ""
