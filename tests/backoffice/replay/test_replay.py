"""A lot of EURUSD makes 1 USD a point, and is bought at 1.10010."""

import pytest

from backoffice.replay import history
from infra.store.journal_page import JournalPage
from streams.embedded import runner as embedded
from streams.embedded import stored_shards
from tests.support.disputes import Broker, buy, funded, held, quote, send, spike, ticket


@pytest.fixture
def broker(clickhouse_url, tmp_path):
    return Broker((None, clickhouse_url), tmp_path)


def replay(broker, *more):
    return broker.json("replay", "--account", 1, *more)


def test_an_account_as_of_any_moment(broker):
    neighbour = [*funded("5000", account=3), buy(account=3, comment="private")]
    broker.run([*funded("2000"), *neighbour, buy(), *spike("1.0810")], "--shards", "2")
    before, after = replay(broker, "--at", "2024-01-09T10:00:59"), replay(broker)
    assert (before["equity"], before["margin_level"], held(before)) == (
        "1990.00",
        "180.89",
        [(ticket(2), "1", "1.1001")],
    )
    assert (after["balance"], held(after), after["notice"]) == ("90.00", [], None)
    logged = broker.rows("sql", "SELECT hash FROM log WHERE account = 1 ORDER BY seq")
    assert [record["hash"] for record in after["timeline"]] == [row["hash"] for row in logged]
    assert "closing 1000000002 by stop-out; profit -1910.00" in broker.command("replay", "--account", 1)
    broker.command("replay", "--account", 1, "--at", "2024-01-08T10:00", status=2)
    broker.command("replay", "--account", 2, status=2)


def test_it_reads_only_from_the_nearest_checkpoint(broker, monkeypatch):
    monkeypatch.setattr(embedded, "STEP_ROWS", 256)
    monkeypatch.setattr(stored_shards, "CHECKPOINT_INPUTS", 256)
    monkeypatch.setattr(history, "PAGE_INPUTS", 64)
    quotes = [quote(f"11:{second // 60:02}:{second % 60:02}", f"1.{10000 + second}") for second in range(3000)]
    broker.run([*funded("2000"), buy(), *quotes])
    read, read_page = [], JournalPage.__init__

    def counting(page, fetch, shard, first, last):
        read.append(last - first + 1)
        read_page(page, fetch, shard, first, last)

    monkeypatch.setattr(JournalPage, "__init__", counting)
    assert replay(broker, "--at", "2024-01-09T11:30:00")["equity"] == "3790.00"  # the bid is 1.11800
    assert 0 < sum(read) < 500


def test_what_if(broker):
    # The SL fills in the spike for -1010, and the late close is refused. The last bid is 1.1010.
    late = send("10:05:00", "close", id="late", ticket=ticket(2), received="2024-01-09T10:00:25")
    broker.run([*funded("10000"), buy(sl="1.0950"), *spike("1.0900"), late, quote("10:06:00", "1.1010")])
    (other := broker.folder / "EURUSD.csv").write_text("time,bid,ask\n2024-01-09T10:00:50,1.0940,1.0941\n")
    strike = ("--strike", "EURUSD@2024-01-09T10:01:00")
    for flags, balance, equity in [
        (strike, "1010.00", "1100.00"),
        (("--quotes", other), "400.00", "400.00"),  # it fills at 1.0940
        (("--execute", "late"), "1010.00", "1010.00"),  # it closes at 1.1001
        (("--set", "stop_fill=level"), "500.00", "500.00"),
        (("--set", "EURUSD.spike_points=200"), "1010.00", "1100.00"),
        (("--rulebook", "ecn"), "0.00", "0.00"),
    ]:
        difference = replay(broker, *flags)["difference"]
        assert (difference["balance"], difference["equity"]) == (balance, equity), flags
    assert "Difference: balance 1010.00, equity 1100.00 USD" in broker.command("replay", "--account", 1, *strike)
    for bad in (
        ("--rulebook", "none"),
        ("--set", "stop_fil=level"),
        ("--strike", "EURUSD@2024-01-09T09:00"),
        ("--execute", "x"),
    ):
        broker.command("replay", "--account", 1, *bad, status=2)
    broker.command("dispute", "strike", "--symbol", "EURUSD", "--at", "2024-01-09T10:01:00")
    assert replay(broker, "--amended")["difference"]["equity"] == "1100.00"


def test_a_later_instruction_finds_its_position_though_the_tickets_differ(broker):
    # Executing the lost order moves every later ticket up by one. The close must still hit b, for 0.5 x 190.
    lost = buy("10:04:00", id="lost", received="2024-01-09T10:00:02")
    close = send("10:04:02", "close", id="c", ticket=ticket(2))
    broker.run([*funded("10000"), buy("10:00:03", id="b", volume="0.5"), lost, quote("10:04:01", "1.1020"), close])
    other = replay(broker, "--execute", "lost")["what_if"]
    assert (other["balance"], [each["volume"] for each in other["positions"]]) == ("10095.00", ["1"])
