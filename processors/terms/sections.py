"""Reads one table of settings, and says where a key that does not belong in it goes."""

from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

from processors.terms.problems import Problems
from processors.terms.values import Reader
from schemas.errors import BadInput
from schemas.fields import Keys

Values = dict[str, Any]


class Section(dict[str, Reader[Any]]):
    """Each key's reader. `elsewhere` pairs keys of other tables with the words that say what they are."""

    def __init__(self, readers: Mapping[str, Reader[Any]], *elsewhere: tuple[Collection[str], str]) -> None:
        super().__init__(readers)
        self.elsewhere = {key: words for keys, words in reversed(elsewhere) for key in keys if key not in readers}


def read_keys(keys: Keys, readers: Mapping[str, Reader[Any]], path: str = "") -> Values:
    """The values of the keys that are set. An error names the key after `path`."""
    values, problems = {}, Problems()
    for key, value in keys.items():
        if key not in readers:
            problems.append(f"{path}{key}: unknown key{_hint(key, readers)}")
        elif value is not None:
            try:
                values[key] = readers[key](value)
            except BadInput as error:
                problems.append(f"{path}{key}: {error}")
    problems.raise_any()
    return values


def nearest(name: str, known: Collection[str]) -> str:
    """The end of a message about an unknown name."""
    matches = get_close_matches(name[:64].lower(), known, n=1, cutoff=0)
    return f"; the nearest known one is {matches[0]}" if matches else ""


def nearest_name(name: str, known: Collection[str]) -> str:
    """As `nearest`, for names that may have capitals."""
    by_lower = {each.lower(): each for each in sorted(known, reverse=True)}
    matches = get_close_matches(name[:64].lower(), by_lower, n=1, cutoff=0)
    return f"; the nearest known one is {by_lower[matches[0]]}" if matches else ""


def _hint(key: str, readers: Mapping[str, Reader[Any]]) -> str:
    elsewhere = readers.elsewhere if isinstance(readers, Section) else {}
    for match in get_close_matches(key[:64].lower(), [*readers, *elsewhere], n=1, cutoff=0.8):
        if match in elsewhere:
            return f" here; {match} is {elsewhere[match]}"
    return nearest(key, readers)
