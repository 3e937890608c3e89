"""Reads broker.toml, and the rulebooks that it may name, into the operation that journals them."""

import os
import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from io import BytesIO
from pathlib import Path
from typing import Any
from zoneinfo import available_timezones

from processors.terms.keys import RULEBOOK_KEYS, read_keys
from processors.terms.settings import Settings
from schemas.errors import BadInput
from schemas.fields import Keys
from schemas.inputs import Configure
from schemas.limits import check_input
from schemas.times import parse_zone
from streams.files.text import decoded, shortened
from streams.files.values import NumberText, by_lower_name, setting_keys, unknown

MAX_FILE_BYTES = 8 << 20
MAX_KEY_PARTS = 32
BASE_RULEBOOK = "dealing-desk"

_TOP_KEYS = dict.fromkeys(("timezone", "groups", "symbols"))
_DEEP_KEY = re.compile(rf"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_KEY_PARTS}}}""")


def read_config(path: Path) -> Configure:
    """The validated settings. Raises BadInput naming the file and the key."""
    with _inside(path):
        top = by_lower_name(_read_toml(path).items())
        for key in top:
            if key not in _TOP_KEYS:
                raise unknown("key", key, _TOP_KEYS)
        timezone = top.get("timezone", "UTC")
        if not isinstance(timezone, str):
            raise BadInput('timezone: must be an IANA name in quotes, such as "Europe/Athens"')
        groups, symbols = _tables(top, "groups"), _tables(top, "symbols")
        shelf = _Shelf(path)
        for name, keys in groups.items():
            if isinstance(rulebook := keys.get("rulebook"), str):
                with _inside(f"groups.{name}.rulebook"):
                    keys["rulebook"] = shelf.find(rulebook, path.parent)
        configure = Configure(
            timezone=_zone_name(timezone.strip()), rulebooks=shelf.resolved(), groups=groups, symbols=symbols
        )
        check_input(configure)
        Settings().configured(configure)
    return configure


class _Shelf:
    """The built-in rulebooks, and a broker's own. A file's name without `.toml` is its rulebook's name."""

    def __init__(self, config: Path) -> None:
        self._config = config
        self._paths: dict[str, Path] = {}
        self._keys = {
            file.name.removesuffix(".toml"): setting_keys(_parse_toml(file.read_bytes()))
            for file in (files("processors.terms") / "rulebooks").iterdir()
            if file.name.endswith(".toml")
        }
        for path in sorted((config.parent / "rulebooks").glob("[!.]*.toml")):
            self._load(path)

    def find(self, reference: str, folder: Path) -> str:
        """The name of the rulebook that a name or a path stands for, seen from a file in `folder`."""
        if reference.lower().endswith(".toml"):
            return self._load(folder / reference)
        if reference in self._keys:
            return reference
        for path in (place / f"{reference}.toml" for place in (folder, self._config.parent)):
            if path != self._config and os.path.isfile(path):
                return self._load(path)
        if reference.lower() in self._keys:
            return reference.lower()
        raise unknown("rulebook", reference, self._keys)

    def resolved(self) -> dict[str, Keys]:
        return {name: dict(sorted(self._inherit([name]).items())) for name in sorted(self._keys)}

    def _load(self, path: Path) -> str:
        name = path.stem
        with _inside(path):
            keys = setting_keys(_read_toml(path))
            if name in self._keys:
                if name in self._paths and path.samefile(self._paths[name]):
                    return name
                raise BadInput(f"another rulebook is already called {name!r}; rename this file")
            parent = keys.pop("extends", BASE_RULEBOOK)
            if not isinstance(parent, str):
                raise BadInput("extends: must name one rulebook")
            read_keys(keys, RULEBOOK_KEYS)
            self._keys[name], self._paths[name] = keys, path
            keys["extends"] = self.find(parent, path.parent)
        return name

    def _inherit(self, chain: list[str]) -> Keys:
        keys = dict(self._keys[chain[-1]])
        parent = keys.pop("extends", None)
        if parent in chain:
            raise BadInput(f"rulebooks extend each other in a circle: {' -> '.join(chain)} -> {parent}")
        return self._inherit([*chain, parent]) | keys if isinstance(parent, str) else keys


def _zone_name(written: str) -> str:
    """In IANA's letter case. The list of names is slow to make, so it is made only for one that is not found."""
    try:
        parse_zone(written)
    except BadInput:
        return next((name for name in available_timezones() if name.lower() == written.lower()), written)
    return written


def _tables(top: dict[str, Any], section: str) -> dict[str, Keys]:
    tables = top.get(section, {})
    if not isinstance(tables, dict):
        raise BadInput(f"{section}: must be tables such as [{section}.NAME]")
    found = {}
    for name, table in sorted(tables.items()):
        with _inside(f"{section}.{name[:64]}"):
            if not isinstance(table, dict):
                raise BadInput(f"must be a table: keys go under a heading such as [{section}.NAME]")
            if inner := next((key for key, value in table.items() if isinstance(value, dict)), None):
                raise BadInput(f'{inner[:64]} is a table; a name with a dot needs quotes: [{section}."{name}.{inner}"]')
            found[name] = setting_keys(table)
    return found


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_FILE_BYTES + 1)
    except (OSError, ValueError) as error:
        raise BadInput(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(content) > MAX_FILE_BYTES:
        raise BadInput(f"is larger than the limit of {MAX_FILE_BYTES >> 20} MiB")
    return _parse_toml(content)


def _parse_toml(content: bytes) -> dict[str, Any]:
    try:
        text = decoded(BytesIO(content)).read()
        # tomllib takes quadratic time and memory over a key of many parts.
        if _DEEP_KEY.search(text):
            raise BadInput(f"has a key of more than {MAX_KEY_PARTS} parts")
        return tomllib.loads(text, parse_float=NumberText)
    except ValueError as error:
        raise BadInput(f"is not valid TOML: {error}") from None
    except RecursionError:
        raise BadInput("is nested too deeply") from None


@contextmanager
def _inside(place: object) -> Iterator[None]:
    try:
        yield
    except BadInput as error:
        raise BadInput(f"{place}: {shortened(error)}") from None
