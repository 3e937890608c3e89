"""A ClickHouse server, through clickhouse-driver."""

import logging
import os
import re
import ssl
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from clickhouse_driver import Client, defines, errors
from clickhouse_driver.block import BlockInfo, ColumnOrientedBlock
from clickhouse_driver.protocol import ClientPacketTypes
from clickhouse_driver.util.helpers import parse_url
from clickhouse_driver.varint import write_varint
from clickhouse_driver.writer import write_binary_str

from infra.store.engine import Page, QueryFailed, StoreUnavailable, error_text
from infra.store.native import Block
from schemas.errors import BadInput

DEFAULT_DATABASE = "dealstream"
PAGE_ROWS = 10_000

_URL_FORM = "a ClickHouse URL looks like clickhouse://USER@HOST:9000/DATABASE, or clickhouses:// for TLS"
_UNKNOWN_DATABASE = 81
_NOT_ADMITTED = {192, 193, 194, 195, 516}
# What passes with time or another replica. ClickHouse marks no error as such, so they are listed by kind.
_PASSING = {
    *(3, 32, 33, 95, 96, 159, 160, 198, 209, 210, 279, 297, 369, 519),  # the network and timeouts
    *(173, 201, 202, 203, 241, 252, 364, 439, 473, 692, 700, 745),  # overload, quotas and too many parts
    *(74, 75, 76, 94, 243, 425, 499, 500, 1000, 1001),  # disks and object storage
    *(218, 236, 394, 667, 722, 735),  # starting and stopping
    *(225, 234, 242, 244, 254, 265, 285, 286, 289, 319, 341, 384, 415, 416, 517, 529, 571, 999),  # replication
}
# A replicated table would drop a block that it has seen before, even if those rows have since been lost.
_INSERT_SETTINGS = {"max_partitions_per_insert_block": 0, "async_insert": 0, "insert_deduplicate": 0}
_INSERT_SETTINGS_FROM_VERSION = 22

# Its warnings repeat, with a traceback, the errors that are raised here.
logging.getLogger("clickhouse_driver").setLevel(logging.ERROR)


class _Client(Client):  # type: ignore[misc]
    def send_data(self, sample_block: object, data: list[Block], **_: object) -> int:
        """The driver's own exchange, for a block that is already encoded."""
        (block,) = data
        connection = self.connection
        revision = connection.server_info.used_revision
        plain_serialization = b"\0" if revision >= defines.DBMS_MIN_REVISION_WITH_CUSTOM_SERIALIZATION else b""
        write_varint(ClientPacketTypes.DATA, connection.fout)
        write_binary_str("", connection.fout)
        BlockInfo().write(connection.block_out.fout)
        connection.block_out.fout.write(block.native(plain_serialization))
        connection.block_out.finalize()
        self.receive_profile_events()
        connection.send_data(ColumnOrientedBlock())
        self.receive_profile_events()
        return block.rows


class ServerEngine:
    """Its errors name the host, port and database, and never the rest of the URL."""

    def __init__(self, url: str, create: bool) -> None:
        host, options = _connection_options(url)
        database = options.pop("database", DEFAULT_DATABASE)
        port = options.setdefault("port", 9440 if options.get("secure") else 9000)
        self.place = f"{host}:{port}/{database}"
        self._client = _Client(host, database=database, **options)
        with self._plain_errors():
            try:
                self._client.execute("SELECT 1")
            except errors.ServerException as error:
                if error.code != _UNKNOWN_DATABASE or not create:
                    raise
                with _Client(host, database="", **options) as outside:
                    outside.execute(f"CREATE DATABASE IF NOT EXISTS `{database}`")
        # A user who is read-only already may not touch that setting.
        restricted = self.fetch("SELECT value FROM system.settings WHERE name = 'readonly'") != [(b"0",)]
        self._read_only = {} if restricted else {"readonly": 2}
        kind = self.fetch("SELECT engine FROM system.databases WHERE name = currentDatabase()")
        self.is_replicated = kind == [(b"Replicated",)]

    def execute(self, sql: str) -> None:
        with self._plain_errors():
            self._client.execute(sql)

    def insert(self, table: str, block: Block) -> None:
        with self._plain_errors():
            if not (connection := self._client.connection).connected:
                connection.connect()  # only a connection knows the server's version
            knows_them = connection.server_info.version_major >= _INSERT_SETTINGS_FROM_VERSION
            settings = _INSERT_SETTINGS if knows_them else {}
            self._client.execute(f"{block.insert_sql(table)} VALUES", [block], settings=settings)

    def fetch(self, sql: str) -> list[tuple[Any, ...]]:
        with self._plain_errors():
            rows: list[tuple[Any, ...]] = self._client.execute(sql, settings={"strings_as_bytes": True})
        return rows

    def stream(self, sql: str) -> Iterator[Page]:
        finished = False
        try:
            with self._plain_errors():
                chunks = self._client.execute_iter(
                    sql, with_column_types=True, settings=self._read_only, chunk_size=PAGE_ROWS
                )
                header = None
                for rows in chunks:
                    header = header or rows.pop(0)
                    yield Page(
                        [name for name, _ in header], [kind for _, kind in header], list(zip(*rows, strict=True))
                    )
            finished = True
        finally:
            if not finished:
                self._client.disconnect()

    def close(self) -> None:
        self._client.disconnect()

    @contextmanager
    def _plain_errors(self) -> Iterator[None]:
        try:
            yield
        except errors.ServerException as error:
            cause = error_text(error.message)
            if error.code in _PASSING:
                raise StoreUnavailable(f"ClickHouse at {self.place} is not available: {cause}") from None
            if error.code in _NOT_ADMITTED:
                raise BadInput(f"ClickHouse at {self.place} refused the user or the password") from None
            if error.code == _UNKNOWN_DATABASE and self.place.rpartition("/")[2] in cause:
                raise BadInput(f"there is no store at {self.place}: the database does not exist") from None
            raise QueryFailed(f"ClickHouse says: {cause}") from None
        except errors.UnknownTypeError as error:
            raise QueryFailed(f"{error.message}: convert that column with toString()") from None
        except (errors.Error, OSError, EOFError) as error:
            self._client.disconnect()
            cause = getattr(error, "message", None) or str(error)
            if isinstance(error.__context__, ssl.SSLCertVerificationError) or "CERTIFICATE_VERIFY_FAILED" in cause:
                raise BadInput(
                    f"the certificate of ClickHouse at {self.place} is not trusted ({cause}); "
                    "name its CA's file in DEALSTREAM_CLICKHOUSE_CA_FILE"
                ) from None
            raise StoreUnavailable(f"cannot reach ClickHouse's native port at {self.place}: {cause}") from None


def _connection_options(url: str) -> tuple[str, dict[str, Any]]:
    try:
        host, options = parse_url(url)
    except (ValueError, AttributeError, IndexError):
        raise BadInput(_URL_FORM) from None
    # An @ after the host is the end of a password with an unescaped / ? or #, which must not be shown as a host.
    if not host or not re.fullmatch(r"clickhouses?://[^/?#]+(/[\w-]*)?(\?[^@]*)?", url):
        raise BadInput(_URL_FORM)
    if "password" not in options:
        options["password"] = _password()
    if options.get("secure") and (ca_file := options.get("ca_certs", os.environ.get("DEALSTREAM_CLICKHOUSE_CA_FILE"))):
        if not Path(ca_file).is_file():
            raise BadInput(f"ClickHouse's CA file {ca_file} does not exist")
        options["ca_certs"] = ca_file
    return host, options


def _password() -> str:
    if path := os.environ.get("DEALSTREAM_CLICKHOUSE_PASSWORD_FILE"):
        try:
            return Path(path).read_text(encoding="utf-8").rstrip("\r\n")
        except (OSError, UnicodeDecodeError):
            raise BadInput(f"DEALSTREAM_CLICKHOUSE_PASSWORD_FILE: cannot read {path} as text") from None
    return os.environ.get("DEALSTREAM_CLICKHOUSE_PASSWORD", "")
