import pytest

from infra.store.store import open_store
from tests.support.clickhouse import new_database
from tests.support.disputes import Broker


@pytest.fixture(scope="session")
def claims_database(clickhouse_address):
    yield from new_database(clickhouse_address)


@pytest.fixture
def broker(claims_database, tmp_path):
    """On the server, where a command starts quickest, and in one database, since making its tables takes a second."""
    with open_store(None, claims_database, create=True) as store:
        store.erase()
    return Broker((None, claims_database), tmp_path)
