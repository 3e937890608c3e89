"""A chDB folder: in this process, or through the socket of the process that holds it."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from io import BytesIO
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from clickhouse_driver.bufferedreader import BufferedSocketReader
from clickhouse_driver.context import Context
from clickhouse_driver.errors import UnknownTypeError
from clickhouse_driver.streams.native import BlockInputStream

from infra.store.chdb_session import ENGINE_FOLDER, ChdbSession, Verb
from infra.store.engine import Page, QueryFailed, StoreUnavailable
from infra.store.folder_socket import SocketSession
from infra.store.native import Block
from schemas.errors import BadInput

WAIT_FOR_FOLDER_S = 600
_QUIET_WAIT_S = 3

log = logging.getLogger(__name__)


class FolderEngine:
    """Results are decoded by clickhouse-driver, so that both engines give the same Python values."""

    is_replicated = False

    def __init__(self, folder: Path, create: bool) -> None:
        self._folder = folder
        if create:
            try:
                (folder / ENGINE_FOLDER).mkdir(parents=True, exist_ok=True)
            except OSError as error:
                raise BadInput(f"cannot make a store in {folder}: {error.strerror}") from None
        elif not (folder / ENGINE_FOLDER).is_dir():
            raise BadInput(f"there is no store in {folder}; `dealstream run`, `up` or `demo` with --data makes one")
        self.place = str(folder)
        self._session: ChdbSession | SocketSession | None = self._connect()

    def execute(self, sql: str) -> None:
        list(self._run("execute", sql))

    def insert(self, table: str, block: Block) -> None:
        list(self._run("insert", block.insert_sql(table), block.native()))

    def fetch(self, sql: str) -> list[tuple[Any, ...]]:
        data = b"".join(self._run("execute", sql))
        return [row for page in _pages(data, strings_as_bytes=True) for row in page.rows()]

    def stream(self, sql: str) -> Iterator[Page]:
        empty = True
        for chunk in self._run("query", sql):
            for page in _pages(chunk, strings_as_bytes=False):
                empty = False
                yield page
        if empty:  # Native has no block, and so no names, for an empty result
            lines = self._header(sql)
            yield Page(json.loads(lines[0]), json.loads(lines[1]), []) if lines else Page([], [], [])

    def close(self) -> None:
        if self._session is not None:
            self._session.close()
            self._session = None

    def _header(self, sql: str) -> list[bytes]:
        return b"".join(self._run("header", sql)).splitlines()

    def _run(self, verb: Verb, sql: str, data: bytes = b"") -> Iterator[bytes]:
        self._session = self._session or self._connect()
        try:
            yield from self._session.run(verb, sql, data)
        except OSError:
            self.close()
            raise StoreUnavailable(f"the process that held the store in {self._folder} has stopped") from None
        except GeneratorExit:
            if isinstance(self._session, SocketSession):
                self.close()  # the rest of the answer is still on its way
            raise

    def _connect(self) -> ChdbSession | SocketSession:
        """Waits while the folder is held by a process that does not serve it."""
        start, told = time.monotonic(), False
        while (waited := time.monotonic() - start) < WAIT_FOR_FOLDER_S:
            with suppress(BlockingIOError):
                return ChdbSession(self._folder)
            with suppress(OSError):
                return SocketSession(self._folder)
            if waited > _QUIET_WAIT_S and not told:
                log.warning("waiting for another command to finish with %s", self._folder)
                told = True
            time.sleep(0.05)
        raise StoreUnavailable(f"another process has held the store in {self._folder} for {WAIT_FOR_FOLDER_S} s")


def _pages(data: bytes, strings_as_bytes: bool) -> Iterator[Page]:
    context = Context()
    context.settings = {}
    context.client_settings = {"use_numpy": False, "strings_as_bytes": strings_as_bytes, "strings_encoding": "utf-8"}
    # Revision 0 is the format of files: no block info and no serialization kinds.
    context.server_info = SimpleNamespace(used_revision=0, get_timezone=lambda: "UTC")
    reader = BufferedSocketReader(SimpleNamespace(recv_into=BytesIO(data).readinto), len(data) + 1)
    blocks = BlockInputStream(reader, context)
    while data and reader.position < len(data):
        try:
            block = blocks.read()
        except UnknownTypeError as error:
            raise QueryFailed(f"{error.message}: convert that column with toString()") from None
        names, types = zip(*block.columns_with_types, strict=True)
        yield Page(list(names), list(types), block.get_columns())
