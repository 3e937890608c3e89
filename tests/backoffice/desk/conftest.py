import pytest

from dealstream.main import main
from tests.support.desk import BROKER, Dealer
from tests.support.disputes import buy, funded
from tests.support.stored_runs import flags, run_arguments


@pytest.fixture
def play(clickhouse_url, tmp_path):
    """Continues the stored run, on two shards."""

    def run(lines):
        words = [*run_arguments(tmp_path, lines, BROKER), *flags((None, clickhouse_url)), "--shards", "2", "--append"]
        assert main(words) == 0

    return run


@pytest.fixture
def dealer(clickhouse_url, play, monkeypatch):
    """Account 1 has 100,000 USD and a lot of EURUSD bought at 1.10010. The market is 1.10000 / 1.10010."""
    monkeypatch.setenv("DEALSTREAM_OPERATOR", "desk-1")
    play([*funded("100000"), buy()])
    return Dealer(flags((None, clickhouse_url)))
