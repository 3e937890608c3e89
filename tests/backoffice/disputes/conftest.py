import pytest

from tests.support.disputes import Broker


@pytest.fixture
def broker(clickhouse_url, tmp_path):
    """On the server, where a command starts quickest."""
    return Broker((None, clickhouse_url), tmp_path)
