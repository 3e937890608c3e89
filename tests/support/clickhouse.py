"""Fixtures for a real ClickHouse: the server at DEALSTREAM_TEST_CLICKHOUSE, or else one started on loopback."""

import os
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import urlsplit
from uuid import uuid4

import pytest

from infra.local.clickhouse import local_clickhouse


@pytest.fixture(scope="session")
def clickhouse_address() -> Iterator[str]:
    if address := os.environ.get("DEALSTREAM_TEST_CLICKHOUSE"):
        yield address if "://" in address else f"clickhouse://{address}"
    else:
        with local_clickhouse() as server:
            yield server.url()


@pytest.fixture
def clickhouse_url(clickhouse_address: str) -> Iterator[str]:
    """The URL of a database that does not exist yet, and is dropped afterwards."""
    from infra.store.clickhouse_server import ServerEngine

    database = f"test_{uuid4().hex}"
    url = urlsplit(clickhouse_address)._replace(path=f"/{database}").geturl()
    yield url
    engine = ServerEngine(url, create=True)
    engine.execute(f"DROP DATABASE {database}")
    engine.close()


@pytest.fixture(params=["chdb", "server"])
def location(request: pytest.FixtureRequest, tmp_path: Path) -> tuple[Path | None, str | None]:
    """The first two arguments of `open_store`, once for each engine."""
    if request.param == "chdb":
        return tmp_path / "store", None
    return None, request.getfixturevalue("clickhouse_url")
