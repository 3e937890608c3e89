"""A connection to chDB in this process. chDB runs one folder a process, and a folder in one process."""

import fcntl
import os
import re
import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from infra.store.engine import QueryFailed, error_text
from schemas.errors import BadInput

ENGINE_FOLDER = "clickhouse"

_SWEEP_SECONDS = 2
_NEWLY_MERGED = "SELECT path FROM system.parts WHERE active AND level > 0 AND modification_time > now() - 300"

# `query` is anyone's, and may change nothing; `header` gives its names and types as two lines of JSON.
Verb = Literal["execute", "insert", "query", "header"]


@dataclass(slots=True)
class _Hold:
    folder: Path
    lock_fd: int
    sessions: int = 0
    written: bool = False


_holds: dict[Path, _Hold] = {}
_holds_lock = threading.Lock()


def is_held_here(folder: Path) -> bool:
    return folder.resolve() in _holds


class ChdbSession:
    """Raises BlockingIOError if another process holds the folder."""

    def __init__(self, folder: Path) -> None:
        self._connections: dict[bool, Any] = {}
        with _holds_lock:
            folder = folder.resolve()
            if folder not in _holds:
                _holds[folder] = _Hold(folder, _lock(folder))
            self._hold = _holds[folder]
            self._hold.sessions += 1

    def run(self, verb: Verb, sql: str, data: bytes = b"") -> Iterator[bytes]:
        """The result, in whole Native blocks."""
        from chdb import ChdbError

        try:
            if verb == "insert":
                self._hold.written = True
                with self._connection(read_only=False).send_insert(sql, "Native") as inserter:
                    inserter.append(data)
                    inserter.finish()
            elif verb == "execute":
                yield self._connection(read_only=False).query(sql, "Native").bytes()
            else:
                yield from self._read(sql, "Native" if verb == "query" else "JSONCompactEachRowWithNamesAndTypes")
        except (ChdbError, RuntimeError) as error:
            raise QueryFailed(f"ClickHouse says: {error_text(str(error))}") from None

    def close(self) -> None:
        with _holds_lock:
            if self._hold.sessions == 1 and self._hold.written and False in self._connections:
                _drop_merged_parts(self._connections[False])
            while self._connections:
                self._connections.popitem()[1].close()
            self._hold.sessions -= 1
            if not self._hold.sessions:
                os.close(_holds.pop(self._hold.folder).lock_fd)

    def _read(self, sql: str, form: str) -> Iterator[bytes]:
        connection = self._connection(read_only=True)
        # The readonly setting alone would let INTO OUTFILE and SET through.
        found = connection._conn.classify_query(sql)
        if found["statement_count"] > 1 or (found["statement_count"] and found["query_class"].name != "READ_ONLY"):
            raise QueryFailed("only one statement can be run, and it must be read-only")
        if form == "Native" and found["statement_count"] and re.match(r"\s*(select|with)\b", sql, re.IGNORECASE):
            with connection.send_query(sql, form) as chunks:
                for chunk in chunks:
                    yield chunk.bytes()
        else:
            yield connection.query(sql, form).bytes()

    def _connection(self, read_only: bool) -> Any:
        import chdb

        if read_only not in self._connections:
            with _holds_lock:
                connection = self._connections[read_only] = chdb.connect(str(self._hold.folder / ENGINE_FOLDER))
            connection.query("SET readonly = 2" if read_only else "SET max_partitions_per_insert_block = 0")
        return self._connections[read_only]


def _drop_merged_parts(connection: Any) -> None:
    """chDB sweeps only twice a minute, so a short run would leave every part that it had merged into another."""
    from chdb import ChdbError

    with suppress(ChdbError, RuntimeError, OSError):  # it only saves room, and the next writer tries again
        connection.query("SYSTEM STOP MERGES")
        for part in connection.query(_NEWLY_MERGED, "LineAsString").bytes().splitlines():
            for path in Path(os.fsdecode(part)).iterdir():
                with path.open("rb") as file:
                    os.fsync(file.fileno())  # before the only copy on disk goes
        deadline = time.monotonic() + _SWEEP_SECONDS
        while connection.query("SELECT 1 FROM system.parts WHERE NOT active").bytes() and time.monotonic() < deadline:
            connection.query("SYSTEM START CLEANUP")
            time.sleep(0.02)


def _lock(folder: Path) -> int:
    if _holds:
        raise BadInput(f"cannot open {folder} while this process has {next(iter(_holds))} open")
    if "?" in str(folder):
        raise BadInput(f"chDB cannot use a path with a question mark: {folder}")
    try:
        lock_fd = os.open(folder / "store.lock", os.O_RDWR | os.O_CREAT, 0o600)
    except OSError as error:
        raise BadInput(f"cannot open the store in {folder}: {error.strerror}") from None
    try:
        fcntl.flock(lock_fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        os.close(lock_fd)
        raise
    return lock_fd
