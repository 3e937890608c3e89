"""Finds the rulebooks that a broker.toml may name, and works out what each inherits."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.resources import files
from pathlib import Path

from processors.terms.epochs import CURRENT
from processors.terms.keys import RULEBOOK_KEYS, read_with_tables
from processors.terms.problems import Problems
from schemas.errors import BadInput
from schemas.fields import Keys
from streams.files.toml_files import parse_toml, read_toml
from streams.files.values import setting_keys, unknown

BASE_RULEBOOK = "dealing-desk"


class Shelf:
    """The built-in rulebooks, and a broker's own. A file's name without `.toml` is its rulebook's name."""

    def __init__(self, config: Path, problems: Problems) -> None:
        self._config = config
        self._paths: dict[str, Path] = {}
        self._keys = {
            file.name.removesuffix(".toml"): setting_keys(parse_toml(file.read_bytes()))
            for file in (files("processors.terms") / "rulebooks").iterdir()
            if file.name.endswith(".toml")
        }
        for path in sorted((config.parent / "rulebooks").glob("[!.]*.toml")):
            with problems.noting():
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
            keys = setting_keys(read_toml(path))
            if name in self._keys:
                if name in self._paths and path.samefile(self._paths[name]):
                    return name
                raise BadInput(f"another rulebook is already called {name!r}; rename this file")
            parent = keys.pop("extends", BASE_RULEBOOK)
            if not isinstance(parent, str):
                raise BadInput("extends: must name one rulebook")
            read_with_tables(keys, RULEBOOK_KEYS, CURRENT)
            self._keys[name], self._paths[name] = keys, path
            keys["extends"] = self.find(parent, path.parent)
        return name

    def _inherit(self, chain: list[str]) -> Keys:
        keys = dict(self._keys[chain[-1]])
        parent = keys.pop("extends", None)
        if parent in chain:
            raise BadInput(f"rulebooks extend each other in a circle: {' -> '.join(chain)} -> {parent}")
        return self._inherit([*chain, parent]) | keys if isinstance(parent, str) else keys


@contextmanager
def _inside(place: object) -> Iterator[None]:
    problems = Problems()
    with problems.noting(f"{place}: "):
        yield
    problems.raise_any()
