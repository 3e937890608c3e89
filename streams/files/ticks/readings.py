"""Keeps count of how tick files were read, to tell the user, and of which flags they took."""

from collections.abc import Mapping
from dataclasses import replace
from os.path import abspath
from pathlib import Path

from schemas.errors import BadInput
from streams.files.sources import Source
from streams.files.ticks.layout import Ticks
from streams.files.ticks.options import FLAGS, TickHints

# These would have changed the prices. The others hold for any file that does not contradict them.
_MUST_BE_USED = ("columns", "digits")


class Readings:
    """`hints` are for all files, and `by_path` for those at or below a path, where the nearest wins."""

    def __init__(self, hints: TickHints, by_path: Mapping[str, TickHints]) -> None:
        self._scopes = [("", hints), *sorted(by_path.items(), key=lambda item: len(abspath(item[0])))]
        self._labels: dict[str, list[str]] = {}
        self._notes: list[str] = []
        self.left_out: list[str] = []
        self.empty: list[str] = []
        self._used: set[tuple[str, str]] = set()

    def hints_for(self, source: Source) -> TickHints:
        chosen = TickHints()
        for _, hints in self._scopes_of(source):
            chosen = replace(chosen, **hints.given())
        return chosen

    def add(self, source: Source, ticks: Ticks) -> None:
        self._labels.setdefault(ticks.reading, []).append(source.label)
        self._used |= {(path, name) for path, _ in self._scopes_of(source) for name in ticks.hints_used}

    def pass_over(self, source: Source) -> None:
        self._notes.append(source.label)

    def check_used(self, given: set[str]) -> None:
        """`given` names the hints that came from flags: a variable of the environment is only a default."""
        for path, name in self._unused():
            if path:
                raise BadInput(f"{FLAGS[name]} {path}=... applies to none of the tick files")
            if name in given and name in _MUST_BE_USED and self._labels:
                fact = "has whole numbers for prices" if name == "digits" else "has columns to name"
                raise BadInput(f"{FLAGS[name]} would change nothing: no tick file {fact}")

    def lines(self) -> list[str]:
        lines = [f"read {_several(labels)} as {reading}" for reading, labels in self._labels.items()]
        if self._notes:
            lines.append(f"passed over {_several(self._notes)}: no ticks in it")
        if self.empty:
            lines.append(f"passed over {_several(self.empty)}: it is empty")
        if self.left_out:
            lines.append(f"passed over {_several(self.left_out)}: such files are not read; unpack or convert them")
        return lines + [f"{FLAGS[name]} applies to none of these inputs" for _, name in self._unused()]

    def _unused(self) -> list[tuple[str, str]]:
        given = [(path, name) for path, hints in self._scopes for name in hints.given()]
        return [each for each in given if each not in self._used]

    def _scopes_of(self, source: Source) -> list[tuple[str, TickHints]]:
        # A source's path has lost its `.gz`.
        paths = source.path, Path(f"{source.path}.gz")
        return [
            (scope, hints)
            for scope, hints in self._scopes
            if not scope or any(path.is_relative_to(abspath(scope)) for path in paths)
        ]


def _several(labels: list[str]) -> str:
    return labels[0] + (f" and {len(labels) - 1:,} more" if len(labels) > 1 else "")
