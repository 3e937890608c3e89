"""The terms in force as rows: each key, its value, and where that comes from."""

from collections.abc import Iterator
from typing import Any

from backoffice.replay.words import Words
from processors.book.desk import Desk
from processors.shard import Shard
from processors.terms.changes import value_text
from processors.terms.epochs import RULES_VERSION
from processors.terms.origins import Term, terms_in_force
from processors.terms.settings import Settings
from schemas.inputs import Configure, Epoch
from schemas.journal import Entry
from schemas.waiting import Change
from streams.files.own_clock import batch_of

Row = tuple[str, str, str, str]

COLUMNS = ("section", "key", "value", "source")
HEADINGS = {
    "group": "The group {group}",
    "symbol": "{symbol}, as {group} has it",
    "waiting": "Changes that have yet to start or to end, in server time",
    "example": "One lot of {symbol}, alone on a new account of {group}",
}


def desk_of(configure: Configure) -> Desk:
    """A shard that has taken a file and nothing else."""
    shard = Shard(0)
    shard.apply(batch_of([Entry(0, Epoch(rules_version=RULES_VERSION)), Entry(0, configure)]))
    return shard.desk


def overview(settings: Settings, symbol: str | None) -> tuple[tuple[str, ...], list[tuple[Any, ...]]]:
    """The names and rows of a list of the groups, with the symbols that each offers; or of those that offer one."""
    rows = []
    for name, group in settings.groups.items():
        offered = [each for each, spec in settings.terms[name].items() if spec.offered]
        if symbol is None or symbol in offered:
            rows.append((name, group.rulebook, group.currency, group.leverage, " ".join(offered)))
    return ("group", "rulebook", "currency", "leverage", "symbols"), rows


def terms_rows(settings: Settings, group: str, symbol: str | None) -> Iterator[Row]:
    yield from (_row("group", term) for term in terms_in_force(settings, group))
    if symbol is not None:
        yield from (_row("symbol", term) for term in terms_in_force(settings, group, symbol))
    words = Words(settings, "")
    for change in settings.changes:
        span = f"from {words.time(change.effective)}" if change.restores is None else "in force"
        source = f"{change.ref}, {span}" + (f" until {words.time(change.until)}" if change.until else "")
        for key, value in change.keys.items():
            if _concerns(change, key, settings, group, symbol):
                path = f"{change.action.removeprefix('set_')}s.{change.target}.{key}"
                yield "waiting", path, "default" if value is None else value_text(value), source


def _row(section: str, term: Term) -> Row:
    return section, term.key, term.value, term.origin + ", by an operation" * term.live


def _concerns(change: Change, key: str, settings: Settings, group: str, symbol: str | None) -> bool:
    if change.action == "set_symbol":
        return symbol in (None, change.target)
    table = key.removeprefix("symbols.").rpartition(".")[0]
    for_another = symbol is not None and table != symbol and table in settings.symbols
    return change.target == group and not for_another
