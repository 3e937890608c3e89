"""Applies the numbered .sql files of this folder, each once, and records them in the table `migrations`.

A statement ends with `;` at the end of a line. It must be safe to repeat, since a process may die half way and
two may migrate at once. A file that starts with NEEDS_CURRENT waits for as long as the server is too old.
In a view, `{readable TABLE}` stands for that table's columns as people read them: see `_readable`.
"""

import re
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from infra.store.engine import Engine, QueryFailed
from infra.store.native import HASH
from schemas.errors import BadInput

NEEDS_CURRENT = "-- needs a current engine"
CURRENT_FROM_VERSION = 24
FOLDER = Path(__file__).parent

_ATTEMPTS = 10
_VERSIONS_TABLE = """CREATE TABLE IF NOT EXISTS migrations (version UInt16, name String, applied DateTime)
ENGINE = ReplacingMergeTree() ORDER BY version"""


@dataclass(frozen=True, slots=True)
class Migration:
    version: int
    name: str
    text: str

    def statements(self) -> list[str]:
        bare = re.sub(r"^\s*--.*$", "", self.text, flags=re.MULTILINE)
        return [each.strip() for each in re.split(r";\s*$", bare, flags=re.MULTILINE) if each.strip()]


def migrations() -> list[Migration]:
    paths = sorted(FOLDER.glob("[0-9]*.sql"))
    return [Migration(int(path.stem.split("_")[0]), path.stem, path.read_text(encoding="utf-8")) for path in paths]


def engine_version(engine: Engine) -> str:
    return str(engine.fetch("SELECT version()")[0][0].decode())


def is_current(version: str) -> bool:
    return int(version.split(".")[0]) >= CURRENT_FROM_VERSION


def migrate(engine: Engine, create: bool, current: bool) -> list[str]:
    """Brings a store up to date, and returns the names of the migrations that this engine is too old for."""
    if not engine.fetch("EXISTS TABLE migrations")[0][0]:
        if not create:
            raise BadInput(f"there is no store at {engine.place}: it has none of dealstream's tables")
        _persist(partial(_execute, engine, 0, _VERSIONS_TABLE))
    known, applied = migrations(), _applied(engine)
    if unknown := applied - {each.version for each in known}:
        raise BadInput(
            f"the store at {engine.place} has migration {max(unknown)}, from a newer release: upgrade dealstream"
        )
    pending = [each for each in known if each.version not in applied]
    left_out = [each for each in pending if each.text.startswith(NEEDS_CURRENT) and not current]
    overtaken: set[str] = set()
    for migration in pending:
        if migration not in left_out:
            _apply(engine, migration, current, overtaken)
    return [each.name for each in left_out]


def _applied(engine: Engine) -> set[int]:
    return {version for (version,) in engine.fetch("SELECT version FROM migrations")}


def _apply(engine: Engine, migration: Migration, current: bool, overtaken: set[str]) -> None:
    for statement in migration.statements():
        if view := re.match(r"CREATE OR REPLACE VIEW (\w+)", statement):
            _persist(partial(_replace_view, engine, migration.version, view[1], statement, current, overtaken))
        else:
            _persist(partial(_execute, engine, migration.version, statement))
    engine.execute(f"INSERT INTO migrations SELECT {migration.version}, '{migration.name}', now()")


def _execute(engine: Engine, version: int, sql: str) -> None:
    if (renamed := re.match(r"RENAME TABLE \w+ TO (\w+)", sql)) and engine.fetch(f"EXISTS TABLE {renamed[1]}")[0][0]:
        return
    if "ENGINE = " in sql and engine.is_replicated:
        sql = sql.replace("ENGINE = ReplacingMergeTree", "ENGINE = ReplicatedReplacingMergeTree")
    try:
        engine.execute(sql)
    except QueryFailed as error:
        repeated = "ADD COLUMN" in sql and "already exists" in str(error)  # old servers lack IF NOT EXISTS here
        if not repeated and not (version and version in _applied(engine)):  # else another process has done it, and more
            raise


def _replace_view(engine: Engine, version: int, view: str, statement: str, current: bool, overtaken: set[str]) -> None:
    """`overtaken` gathers the views of which this process may have put an older form over another's newer one."""
    if view not in overtaken and version in _applied(engine):
        return  # another process has finished, and may be using the view
    sql = re.sub(r"\{readable (\w+)\}", lambda match: _readable(engine, match[1], current), statement)
    if not current:
        engine.execute(f"DROP TABLE IF EXISTS {view}")
        sql = sql.replace("OR REPLACE VIEW", "VIEW IF NOT EXISTS", 1)
    overtaken.add(view)  # so that a failure from here on is tried again, whoever has finished meanwhile
    engine.execute(sql)
    if version not in _applied(engine):
        overtaken.remove(view)


def _persist(step: Callable[[], None]) -> None:
    """Tries again, since another process may be at the same step, and a view is gone while it is being replaced."""
    for attempt in range(1, _ATTEMPTS + 1):
        try:
            return step()
        except QueryFailed:
            if attempt == _ATTEMPTS:
                raise
            time.sleep(0.05 * attempt)
    return None


def _readable(engine: Engine, table: str, current: bool) -> str:
    """`NAME_us` becomes the time NAME, `NAME_e9` the Decimal NAME, and a hash hex; `avro` is left out."""
    shown = []
    for name, kind in ((row[0].decode(), row[1].decode()) for row in engine.fetch(f"DESCRIBE TABLE {table}")):
        if name.endswith("_us"):
            shown.append(f"{_time(name, current)} AS `{name[:-3]}`")
        elif name.endswith("_e9"):
            # Only a quote's last price is optional, and zero stands for none.
            number = f"nullIf({name}, 0)" if name == "last_e9" else name
            shown.append(f"toDecimal128({number}, 9) / 1000000000 AS `{name[:-3]}`")
        elif kind == HASH:
            shown.append(f"lower(hex({table}.{name})) AS `{name}`")
        elif name != "avro":
            shown.append(f"`{name}`")
    return ", ".join(shown)


def _time(column: str, current: bool) -> str:
    if current:
        return f"fromUnixTimestamp64Micro({column}, 'UTC')"
    seconds = f"replaceOne(toString(toDateTime(intDiv({column}, 1000000), 'UTC')), ' ', 'T')"
    return f"concat({seconds}, '.', substring(toString({column} % 1000000 + 1000000), 2), 'Z')"
