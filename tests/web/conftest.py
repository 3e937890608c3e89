from contextlib import contextmanager

import pytest
from playwright.sync_api import expect

from tests.support.clickhouse import new_database
from tests.support.console import PATIENCE_MS, chromium
from tests.support.web import live_broker

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="module")
def broker(kafka, clickhouse_address, tmp_path_factory):
    """Two shards, a store and a web process. Tests share it, each with accounts of its own, and leave its prices."""
    with (
        contextmanager(new_database)(clickhouse_address) as url,
        live_broker(kafka.bootstrap, tmp_path_factory.mktemp("web"), url) as broker,
    ):
        yield broker


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser
