"""Names that a person typed."""

from collections.abc import Iterable
from difflib import get_close_matches


def no_such(what: str, name: str, known: Iterable[str]) -> str:
    """Says that a symbol or a group is unknown, and names the nearest one, whatever its letter case."""
    by_lower = {each.lower(): each for each in known}
    matches = get_close_matches(name[:64].lower(), by_lower, n=1, cutoff=0)
    hint = f"; the nearest known one is {by_lower[matches[0]]}" if matches else ""
    return f"there is no {what} {name[:64]!r}{hint}"
