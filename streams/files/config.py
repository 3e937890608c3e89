"""Reads broker.toml, and the rulebooks that it may name, into the operation that journals them."""

from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from processors.terms.changes import value_text
from processors.terms.keys import GROUP_KEYS, SYMBOL_KEYS
from processors.terms.problems import Problems
from processors.terms.settings import Settings
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.inputs import Configure
from schemas.limits import check_input
from schemas.times import SHIFTED_NAME, parse_zone
from streams.files.rulebooks import BASE_RULEBOOK, Shelf
from streams.files.text import shortened
from streams.files.toml_files import read_toml
from streams.files.values import by_lower_name, setting_keys, unknown

MAX_ERRORS = 50

_TOP_KEYS = dict.fromkeys(("timezone", "holidays", "broker", "groups", "symbols", "currencies", "calendars"))


def read_config(path: Path) -> Configure:
    """The validated settings. Raises BadInput with a line for each error, naming the file and the key."""
    configure, errors = check_config(path)
    if configure is None:
        raise BadInput(
            "\n".join(errors[:MAX_ERRORS] + [f"and {len(errors) - MAX_ERRORS} more"] * (len(errors) > MAX_ERRORS))
        )
    return configure


def check_config(path: Path) -> tuple[Configure | None, list[str]]:
    """The settings, or else everything that is wrong with them."""
    problems = Problems()
    with problems.noting():
        configure = _read(path, problems)
        check_input(configure)
        Settings().configured(configure)
    errors = [f"{path}: {shortened(each)}" for each in dict.fromkeys(problems) if not _is_echo(each, problems)]
    return None if errors else configure, errors


def _read(path: Path, problems: Problems) -> Configure:
    """Notes what cannot be read and leaves it out, so that the rest can still be checked."""
    if not (top := by_lower_name(read_toml(path).items())):
        raise BadInput("is empty: it needs a [groups.NAME] and a [symbols.NAME]")
    problems += (_unknown_top(key) for key in top if key not in _TOP_KEYS)
    if not isinstance(timezone := top.get("timezone", "UTC"), str):
        problems.append('timezone: must be an IANA name in quotes, such as "Europe/Athens"')
        timezone = "UTC"
    groups, symbols, currencies, calendars = (
        _tables(top, section, problems) for section in ("groups", "symbols", "currencies", "calendars")
    )
    shelf = Shelf(path, problems)
    for name, keys in groups.items():
        if isinstance(rulebook := keys.get("rulebook"), str):
            keys["rulebook"] = BASE_RULEBOOK
            with problems.noting(f"groups.{name}.rulebook: "):
                keys["rulebook"] = shelf.find(rulebook, path.parent)
    holidays = setting_keys({"holidays": top.get("holidays", [])}, problems).get("holidays") or []
    return Configure(
        timezone=_zone_name(timezone.strip()),
        rulebooks=shelf.resolved(),
        groups=groups,
        symbols=symbols,
        currencies={code.upper(): keys for code, keys in currencies.items()} or None,
        calendars=calendars or None,
        holidays=list(map(value_text, holidays if isinstance(holidays, list) else [holidays])) or None,
        broker=_table("broker", top.get("broker", {}), problems) or None,
    )


def _unknown_top(key: str) -> str:
    for section, keys in (("groups", GROUP_KEYS), ("symbols", SYMBOL_KEYS)):
        if key in keys:
            return f"unknown key {key!r} here; it goes under [{section}.NAME]"
    return str(unknown("key", key, _TOP_KEYS))


def _is_echo(problem: str, problems: Problems) -> bool:
    """A key that was left out for being unreadable is not also missing."""
    table, _, key = problem.removesuffix(" is missing").rpartition(".")
    return problem.endswith(" is missing") and any(each.startswith(f"{table}: {key}: ") for each in problems)


def _zone_name(written: str) -> str:
    """In IANA's letter case. The list of names is slow to make, so it is made only for one that is not found."""
    try:
        parse_zone(written)
    except BadInput:
        names = {name.lower(): name for name in available_timezones()}
        if written.lower() not in names and (shifted := SHIFTED_NAME.fullmatch(written)):
            return names.get(shifted[1].lower(), shifted[1]) + shifted[2]
        return names.get(written.lower(), written)
    return written


def _tables(top: dict[str, Any], section: str, problems: Problems) -> dict[str, Keys]:
    tables = top.get(section, {})
    if not isinstance(tables, dict):
        problems.append(f"{section}: must be tables such as [{section}.NAME]")
        return {}
    found = {name: _table(f"{section}.{name[:64]}", table, problems) for name, table in sorted(tables.items())}
    return {name: keys for name, keys in found.items() if keys is not None}


def _table(place: str, table: Any, problems: Problems) -> Keys | None:
    section, dot, name = place.partition(".")
    with problems.noting(f"{place}: "):
        if not isinstance(table, dict):
            raise BadInput(f"must be a table: keys go under a heading such as [{section}{dot and '.NAME'}]")
        for key, value in table.items():
            if isinstance(value, dict) and (section, key.lower()) != ("groups", "symbols"):
                if section == "groups":
                    advice = f"terms for a symbol go under [groups.{name}.symbols.NAME], and "
                    raise BadInput(
                        f'{key[:64]} is a table; {advice}a name with a dot needs quotes: [groups."{name}.{key}"]'
                    )
                raise BadInput(f'{key[:64]} is a table; a name with a dot needs quotes: [{section}."{name}.{key}"]')
        unreadable = Problems()
        keys = setting_keys(table, unreadable)
        problems += (f"{place}: {each}" for each in unreadable)
        return keys
    return None
