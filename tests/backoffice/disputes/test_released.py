"""Claims and what-ifs on a store that the first release wrote. Its quotes have no spread."""

from tests.frozen.deployments import HOVERING, REMEDIED, SPIKE_AT, UNCLAIMED, unpack
from tests.support.disputes import Broker, outcome, ticket


def test_its_epoch_is_dealt_by_its_rules_and_its_remedy_stays(tmp_path):
    broker = Broker((unpack("v1", "store", tmp_path), None), tmp_path)
    strike = ("--from", "2024-01-09T10:00", "--strike", f"EURUSD@{SPIKE_AT}")
    other = broker.json("replay", "--account", HOVERING, *strike)["what_if"]
    assert [record["type"] for record in other["timeline"]].count("margin_call") == 5  # today's rules call it once

    assert outcome(broker.claim(SPIKE_AT, account=REMEDIED)) == ("refused", "CLAIM-BOOK", "0.00")
    rows = broker.rows("dispute", "settle", "--symbol", "EURUSD", "--at", SPIKE_AT, "--yes")
    # Its stop loss filled at 1.0950, and the best bid since is 1.1000.
    assert [(row["account"], row["claim"], row["amount"]) for row in rows] == [
        (REMEDIED, 1, "500"),
        (UNCLAIMED, 3, "500"),
    ]

    # A true history that starts before the released remedy moves only what is new: 100 points on its one lot.
    repricing = ("--reprice", ticket(2, REMEDIED), "--open-price", "1.099", "--reason", "by telephone")
    claim = broker.json("dispute", "decide", 2, "--uphold", *repricing)
    assert (claim["amount"], claim["audit"]["rule"]) == ("100.00", "CLAIM-BOOK")
    assert broker.apply(claim, account=REMEDIED)["balance"] == "9100.00"
