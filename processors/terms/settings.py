"""The settings in force, and how a new broker.toml or an operation changes them.

Nothing here looks at an account, so every shard decides a change alike.
"""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from datetime import UTC, date, tzinfo

from processors.terms import changes
from processors.terms import values as read
from processors.terms.calendar import Holiday
from processors.terms.changes import value_text
from processors.terms.currencies import Currencies
from processors.terms.edits import edited, with_file
from processors.terms.epochs import CURRENT, Rules
from processors.terms.groups import GroupSpec, build_group
from processors.terms.keys import BROKER_KEYS, CALENDAR_KEYS, RULEBOOK_KEYS, read_with_tables
from processors.terms.layers import resolve
from processors.terms.problems import Problems
from processors.terms.sections import Values, read_keys
from processors.terms.symbols import SymbolSpec, build_symbol
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.inputs import Configure, SetGroup, SetSymbol
from schemas.state import SettingsState
from schemas.times import parse_iana_zone, parse_zone
from schemas.waiting import Schedule


class Settings:
    """Immutable. Each change returns new settings, or raises BadInput. What `earlier` has unchanged is not rebuilt."""

    def __init__(
        self, state: SettingsState | None = None, rules: Rules = CURRENT, earlier: "Settings | None" = None
    ) -> None:
        self.rules = rules
        self.state = state = state or SettingsState(None, {}, {}, {}, [])
        self.file = state.file
        problems = Problems()
        self._read_top(problems)
        self.symbols: dict[str, SymbolSpec] = {}
        self.groups: dict[str, GroupSpec] = {}
        self.terms: dict[str, dict[str, SymbolSpec]] = {}  # by group and symbol
        self._build_symbols(problems, earlier)
        self._build_groups(problems, earlier)
        problems.raise_any()
        self.has_forts = any(spec.is_forts for spec in self.symbols.values())
        self.schedule = state.schedule or Schedule()
        self.changes = self.schedule.changes
        self.next_due = changes.next_due(self.changes)
        under_way = (each for each in self.changes if each.action == "maintenance" and each.restores is not None)
        self.maintenance_until = max((each.until or 0 for each in under_way), default=0)

    def currency_decimals(self, currency: str) -> int:
        return self.currencies.decimals(currency)

    def takes_accounts(self, group: str) -> bool:
        return group in self.groups and group not in self.state.removed_groups

    def configured(self, file: Configure) -> "Settings":
        """Applies what differs from the last file, so that a restart undoes no operation."""
        problems = Problems()
        for name, keys in file.rulebooks.items():
            with problems.noting():
                read_with_tables(keys, RULEBOOK_KEYS, self.rules, f"rulebook {name}: ")
        with problems.noting():
            settings = self.followed_by(with_file(self.state, file))
        problems.raise_any()
        return settings

    def with_symbol(self, name: str, keys: Keys) -> "Settings":
        return self._set_for_good(SetSymbol.TYPE, name, keys)

    def with_group(self, name: str, keys: Keys) -> "Settings":
        return self._set_for_good(SetGroup.TYPE, name, keys)

    def followed_by(self, state: SettingsState) -> "Settings":
        settings = Settings(state, self.rules, self)
        _refuse_restating("symbols", self.symbols, settings.symbols)
        _refuse_restating("groups", self.groups, settings.groups)
        for code, values in settings.currencies.declared.items():
            # Money in a code that was not declared has two digits, which more digits leave as it is.
            in_use = any(group.currency == code for group in self.groups.values())
            if self.currencies.declared.get(code, values) != values or (
                in_use and values["digits"] < self.currencies.decimals(code)
            ):
                raise _restating(f"currencies.{code}")
        return settings

    def changes_since(self, earlier: "Settings") -> list[tuple[str, str | None]]:
        """The path and new text of each key that differs."""
        before, after = dict(earlier.paths()), dict(self.paths())
        return [(path, after.get(path)) for path in sorted(before | after) if before.get(path) != after.get(path)]

    def paths(self) -> Iterator[tuple[str, str]]:
        state = self.state
        yield "timezone", str(self.zone)
        yield from ((f"groups.{name}.removed", "true") for name in state.removed_groups)
        if self.holidays:
            yield "holidays", value_text([str(day) for day in sorted(self.holidays)])
        yield from ((f"broker.{key}", text) for key, text in self._broker.items())
        for scope in ("groups", "symbols", "rulebooks", "currencies", "calendars"):
            for name, keys in (getattr(state, scope) or {}).items():
                yield from ((f"{scope}.{name}.{key}", value_text(value)) for key, value in keys.items())

    def _set_for_good(self, action: str, name: str, keys: Keys) -> "Settings":
        state = edited(self.state, action, name, keys)
        return self.followed_by(
            replace(state, schedule=state.schedule and changes.set_again(state.schedule, action, name, keys))
        )

    def _read_top(self, problems: Problems) -> None:
        file = self.file or Configure(timezone="UTC", rulebooks={}, groups={}, symbols={})
        self.zone: tzinfo = UTC
        self.holidays: frozenset[date] = frozenset()
        self.currencies = Currencies()
        self.calendars: dict[str, tuple[Holiday, ...]] = dict.fromkeys(self.state.calendars or {}, ())
        self._broker: Values = {}
        with problems.noting("timezone: "):
            self.zone = (parse_iana_zone if self.rules.first_values else parse_zone)(file.timezone)
        with problems.noting("holidays: "):
            self.holidays = frozenset(map(read.day, file.holidays or ()))
        with problems.noting():
            self._broker = read_keys(file.broker or {}, BROKER_KEYS, "broker.")
        with problems.noting():
            self.currencies = Currencies(self.state.currencies)
        for name, keys in (self.state.calendars or {}).items():
            with problems.noting():
                self.calendars[name] = read_keys(keys, CALENDAR_KEYS, f"calendars.{name}.").get("holidays", ())
        self.broker_name: str = self._broker.get("name", "")
        self.broker_legal: str = self._broker.get("legal", "")

    def _build_symbols(self, problems: Problems, earlier: "Settings | None") -> None:
        same_hours = earlier is not None and (earlier.zone, earlier.calendars) == (self.zone, self.calendars)
        for name, keys in sorted(self.state.symbols.items()):
            if earlier is not None and same_hours and earlier.state.symbols.get(name) == keys:
                self.symbols[name] = earlier.symbols[name]
            else:
                with problems.noting():
                    self.symbols[name] = build_symbol(name, keys, self.zone, self.calendars, self.rules)

    def _build_groups(self, problems: Problems, earlier: "Settings | None") -> None:
        for name, keys in sorted(self.state.groups.items()):
            with problems.noting():
                group = self.groups[name] = build_group(name, keys, self.state.rulebooks, self.currencies, self.rules)
                known = earlier if earlier is not None and earlier.groups.get(name) == group else None
                self.terms[name] = {
                    symbol: known.terms[name][symbol]
                    if known is not None and known.symbols.get(symbol) is spec
                    else resolve(group, spec)
                    for symbol, spec in self.symbols.items()
                }


def _refuse_restating(
    scope: str, before: Mapping[str, SymbolSpec | GroupSpec], after: Mapping[str, SymbolSpec | GroupSpec]
) -> None:
    for name, spec in before.items():
        terms = after[name].fixed_terms()
        for key, value in spec.fixed_terms().items():
            if terms[key] != value:
                raise _restating(f"{scope}.{name}.{key}")


def _restating(path: str) -> BadInput:
    return BadInput(f"{path} cannot change, since that would restate open positions; add a new one under another name")
