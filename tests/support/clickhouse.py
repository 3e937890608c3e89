"""Fixtures for real ClickHouse servers, reached through clickhouse-driver.

The current one is at DEALSTREAM_TEST_CLICKHOUSE, or else started on loopback. The old one is Debian's 18.16.
"""

import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit
from uuid import uuid4

import pytest

from infra.local.clickhouse import InstalledClickHouse, local_clickhouse


@pytest.fixture(scope="session")
def clickhouse_address() -> Iterator[str]:
    if address := os.environ.get("DEALSTREAM_TEST_CLICKHOUSE"):
        yield address if "://" in address else f"clickhouse://{address}"
    else:
        with local_clickhouse() as server:
            yield server.url()


@pytest.fixture(scope="session")
def old_clickhouse_address() -> Iterator[str]:
    with local_clickhouse(kind=InstalledClickHouse) as server:
        yield server.url()


@pytest.fixture
def clickhouse_url(clickhouse_address: str) -> Iterator[str]:
    """The URL of a database that does not exist yet, and is dropped afterwards."""
    yield from new_database(clickhouse_address)


@pytest.fixture
def old_clickhouse_url(old_clickhouse_address: str) -> Iterator[str]:
    yield from new_database(old_clickhouse_address)


@pytest.fixture(params=["chdb", "server"])
def location(request: pytest.FixtureRequest, tmp_path: Path) -> tuple[Path | None, str | None]:
    """The first two arguments of `open_store`, once for each engine. A test may also ask for "old"."""
    if request.param == "chdb":
        return tmp_path / "store", None
    return None, request.getfixturevalue("old_clickhouse_url" if request.param == "old" else "clickhouse_url")


on_every_engine = pytest.mark.parametrize("location", ["chdb", "server", "old"], indirect=True)


def new_database(address: str) -> Iterator[str]:
    from infra.store.clickhouse_server import ServerEngine

    database = f"test_{uuid4().hex}"
    url = urlsplit(address)._replace(path=f"/{database}").geturl()
    yield url
    engine = ServerEngine(url, create=True)
    engine.execute(f"DROP DATABASE {database}")
    engine.close()
