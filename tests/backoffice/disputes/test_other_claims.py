"""Wrong fills, outages, lost instructions and refusals. A lot of EURUSD makes 1 USD a point."""

import pytest

from processors.instructions import checks
from processors.watch import stop_out, triggers
from tests.support.disputes import buy, funded, held, outcome, quote, send, spike, ticket

FRIDAY = "2024-01-12"
GAP = [
    quote("10:00:30", "1.1000"),
    quote("10:01:00", "1.0900"),
    quote("10:01:10", "1.0901"),
    quote("10:20:00", "1.0899"),
]


@pytest.fixture
def run_with_a_bug(broker, monkeypatch):
    """Plays inputs while one function of the rules is wrong."""

    def run(lines, function, wrong, rules=triggers):
        with monkeypatch.context() as earlier:
            earlier.setattr(rules, function, wrong)
            broker.run(lines)

    return run


def test_a_wrong_fill_price(broker, run_with_a_bug):
    # 1.0998 / 1.1000 is no gap, so the SL fills at its level of 1.0999 for -20. The bug gave the bid, for -30.
    wide = quote("10:01:00", "1.0998") | {"ask": "1.1000"}
    run_with_a_bug(
        [*funded("10000"), buy(sl="1.0999"), wide, quote("10:01:30", "1.1")], "_slips", lambda *_, **__: True
    )
    claim = broker.claim()
    assert outcome(claim) == ("upheld", "CLAIM-PRICE", "10.00")
    assert "The right price is 1.09990, but it was filled at 1.09980" in claim["message"]
    broker.command("dispute", "apply", 1)
    broker.run([quote("10:02:00", "1.1")])
    assert broker.standing()["balance"] == "9980.00"


def test_a_stop_loss_that_never_fired(broker, run_with_a_bug):
    # It should have filled in the gap at 1.0900, for -1010.
    run_with_a_bug([*funded("10000"), buy(sl="1.0950"), *GAP], "_stop_reached", lambda *_: None)
    claim = broker.claim("10:01:00", "--ticket", ticket(2))
    assert outcome(claim) == ("upheld", "CLAIM-PRICE", "-1010.00")
    broker.command("dispute", "apply", 1)
    broker.run([quote("10:30:00", "1.1")])
    assert (broker.standing()["balance"], held(broker.standing())) == ("8990.00", [])
    assert outcome(broker.claim("10:01:00", "--ticket", ticket(2))) == ("refused", "CLAIM-BOOK", "0.00")


def test_a_stop_out_that_the_margin_did_not_justify(broker, run_with_a_bug):
    # At 1.0900 the equity is 990 on a margin of 1100.10, or 89.99%. The bug stopped out at 100%.
    def too_soon(account, equity, margin):
        return bool(account.positions) and equity < margin

    run_with_a_bug([*funded("2000"), buy(), *GAP], "is_stopped_out", too_soon, stop_out)
    claim = broker.claim()
    assert (*outcome(claim), "89.99%" in claim["message"]) == ("upheld", "CLAIM-REINSTATE", "1010.00", True)
    after = broker.apply(claim, verify=False)
    assert (after["balance"], held(after)) == ("2000.00", [(ticket(2), "1", "1.1001")])


def test_an_order_accepted_in_error_is_withdrawn(broker, run_with_a_bug):
    at_the_ask = send("10:00:01", "place", id="a", symbol="EURUSD", kind="buy_limit", volume="1", price="1.1001")
    run_with_a_bug([*funded("2000"), at_the_ask, quote("10:00:30", "1.1005")], "check_level", lambda *_: None, checks)
    claim = broker.claim("10:00:01", "--id", "a")
    assert (*outcome(claim), broker.apply(claim, verify=False)["orders"]) == ("upheld", "CLAIM-VOID", "0.00", [])


def import_quotes(broker, *quotes):
    rows = (f"{each['time']},{each['bid']},{each['ask']}\n" for each in quotes)
    (path := broker.folder / "other.csv").write_text("time,bid,ask\n" + "".join(rows))
    return broker.command("dispute", "import", f"EURUSD={path}")


MISSED = [quote(f"10:05:{second:02}", f"1.099{9 - second}") for second in range(10)]


@pytest.mark.parametrize(
    ("resumes_at", "amount"),
    [
        ("1.0900", "950.00"),  # it filled in the gap for -1010, and would have filled at 1.0995 for -60
        ("1.1020", "-60.00"),  # it never fired, and is closed as of then
    ],
)
def test_a_stop_loss_missed_in_an_outage(broker, resumes_at, amount):
    broker.run([*funded("10000"), buy(sl="1.0995"), quote("10:00:30", "1.1000"), quote("10:10:00", resumes_at)])
    assert broker.claim("10:06:00")["verdict"] == "refused"
    another_firms = quote("10:00:10", "1.0500")
    assert "imported 10 " in import_quotes(broker, another_firms, *MISSED)
    assert "imported 0 " in import_quotes(broker, *MISSED)
    claim = broker.json("dispute", "decide", 1)
    assert (*outcome(claim), len(claim["imported"])) == ("upheld", "CLAIM-OUTAGE", amount, 10)
    after = broker.apply(claim)
    assert (after["balance"], held(after)) == ("9940.00", [])
    assert broker.claim("10:06:00")["rule"] == "CLAIM-BOOK"


def test_a_pending_order_missed_in_an_outage_is_settled_against_its_stand_in(broker):
    # The limit would have bought at 1.0995. The client bought at 1.1021 instead: 260.
    order = send("10:00:01", "place", id="a", symbol="EURUSD", kind="buy_limit", volume="1", price="1.0995")
    broker.run([*funded("10000"), order, quote("10:10:00", "1.1020"), buy("10:10:05", id="b")])
    import_quotes(broker, *MISSED)
    claim = broker.claim("10:06:00", "--ticket", ticket(2))
    after = broker.apply(claim)
    assert (claim["amount"], held(after), after["orders"]) == ("260.00", [(ticket(3), "1", "1.1021")], [])


def test_a_close_that_an_outage_refused_is_executed_on_the_imported_quotes(broker):
    refused = send("10:05:04", "close", id="b", ref="a")
    broker.run([*funded("10000"), buy(), refused, quote("10:10:00", "1.0900")])
    import_quotes(broker, *MISSED)
    claim = broker.claim("10:05:00", "--id", "b")
    assert (claim["amount"], held(broker.apply(claim))) == ("-60.00", [])  # 1.0995 - 1.1001


def timed_out(kind, **fields):
    """It joined the queue at 10:01:00, when the quote was 1.1050, and left it at 10:05:00, at 1.1010."""
    late = send("10:05:00", kind, id="lost", received="2024-01-09T10:01:00", **fields)
    return [*funded("10000"), buy(), quote("10:00:50", "1.1050"), quote("10:04:50", "1.1010"), late]


@pytest.mark.parametrize(
    ("lines", "amount", "positions"),
    [
        (timed_out("close", ticket=ticket(2)), "483.00", []),  # 1.1050 - 1.1001, less 7 of commission
        (timed_out("close", ref="a", volume="0.4"), "193.20", [(ticket(2), "0.6", "1.1001")]),
        (timed_out("modify", ref="a", sl="1.1020"), "83.00", []),  # the SL fills in the gap at 1.1010
        (
            timed_out("open", symbol="EURUSD", side="sell", volume="2"),
            "-14.00",
            [(ticket(2), "1", "1.1001"), (ticket(4), "2", "1.105")],
        ),
    ],
    ids=["close", "partial close", "modify", "open"],
)
def test_an_instruction_that_timed_out_is_executed_as_of_then(broker, lines, amount, positions):
    broker.run(lines, symbol="commission = 7")
    claim = broker.claim("10:01:00", "--id", "lost")
    assert outcome(claim) == ("upheld", "CLAIM-UNEXECUTED", amount)
    assert held(broker.apply(claim)) == positions
    assert broker.claim("10:05:00", "--id", "lost")["rule"] == "CLAIM-BOOK"


@pytest.mark.parametrize(
    ("rulebook", "retry", "reason"),
    [("ecn", [], "do not execute"), ("dealing-desk", [send("10:05:10", "close", id="again", ref="a")], "not the last")],
)
def test_a_lost_instruction_that_is_not_executed(broker, rulebook, retry, reason):
    broker.run(timed_out("close", ref="a") + retry, rulebook=rulebook)
    claim = broker.claim("10:05:00", "--id", "lost")
    assert (*outcome(claim), reason in claim["message"]) == ("refused", "CLAIM-UNEXECUTED", "0.00", True)


def test_refusals_give_their_reasons(broker):
    too_much = buy("10:20:01", id="big", volume="100")
    broker.run([*funded("10000"), buy(sl="1.0950"), *GAP, too_much], symbol="gap_level = 30")
    gap = broker.claim("10:02:00")
    assert outcome(gap) == ("refused", "FILL-GAP", "0.00")
    assert "500 points past the level, more than the gap level of 30" in gap["message"]
    assert "did not come back" in gap["message"]
    assert broker.apply(gap)["balance"] == "8990.00"
    assert broker.claim("10:20:00", "--id", "big")["rule"] == "CLAIM-GROUNDS"
    for never_sent in (("--id", "meant"), ("--ticket", ticket(2, account=2))):
        assert outcome(broker.claim("10:01:00", *never_sent)) == ("refused", "CLAIM-ADMIT", "0.00")
    assert [row["claim"] for row in broker.rows("dispute", "list")] == [4, 3, 2, 1]


def test_an_order_that_a_spike_failed_to_fill_is_no_ground(broker):
    order = send("10:00:01", "place", id="a", symbol="EURUSD", kind="buy_limit", volume="1", price="1.0950")
    broker.run([*funded("10000"), order, *spike("1.0800")], symbol="spike_points = 300")
    assert outcome(broker.claim("10:01:00", "--ticket", ticket(2))) == ("refused", "CLAIM-GROUNDS", "0.00")


def test_a_friday_incident_may_be_claimed_until_tuesday(broker):
    lines = [*funded("2000", FRIDAY), buy(f"{FRIDAY}T10:00:01"), *spike("1.0810", FRIDAY)]
    broker.run([*lines, quote("2024-01-15T09:00:00", "1.1040")], zone="Pacific/Auckland")
    monday = broker.claim(f"{FRIDAY}T10:01:00")
    assert outcome(monday) == ("upheld", "CLAIM-REINSTATE", "2300.00")  # 1.1040 - 1.0810

    broker.run([quote("2024-01-16T10:01:01", "1.1000")])
    late = broker.claim(f"{FRIDAY}T10:01:00")
    assert (*outcome(late), "too late" in late["message"]) == ("refused", "CLAIM-ADMIT", "0.00", True)
    assert broker.claim(f"{FRIDAY}T10:20:00")["rule"] == "CLAIM-ADMIT"  # a later --at buys no time
    assert broker.apply(monday)["balance"] == "2390.00"


def test_the_dealer_voids_a_brief_trade(broker):
    trades = [buy(), buy(id="b"), quote("10:00:10", "1.1004"), send("10:00:16", "close", id="c", ref="a")]
    broker.run([*funded("10000"), *trades, send("10:00:17", "close", id="d", ref="b")], rulebook="classic")
    assert outcome(broker.claim("10:00:00", "--void", "--id", "b")) == ("refused", "CLAIM-VOID", "0.00")
    claim = broker.claim("10:00:00", "--void", "--id", "a")  # held 15 s, for 30
    assert (*outcome(claim), broker.apply(claim)["balance"]) == ("upheld", "CLAIM-VOID", "-30.00", "10030.00")


def test_the_dealer_reprices_closes_and_cancels(broker, capsys):
    order = send("10:00:01", "place", id="b", symbol="EURUSD", kind="buy_limit", volume="1", price="1.0950")
    broker.run([*funded("10000"), buy(), order])
    why = ("--account", 1, "--reason", "by telephone")
    broker.command("dispute", "reprice", "--ticket", ticket(2), "--price", "1.099", *why)
    assert "profit 40.00" in broker.command("dispute", "close", "--ticket", ticket(2), "--volume", "0.4", *why)
    broker.command("dispute", "cancel", "--ticket", ticket(3), *why)
    broker.command("dispute", "cancel", "--ticket", ticket(3), *why, status=2)
    after = broker.standing()
    assert (after["balance"], held(after), after["orders"]) == ("10040.00", [(ticket(2), "0.6", "1.099")], [])

    broker.command("dispute", "apply", 7, status=2)
    broker.command("dispute", "open", "--account", 9, "--at", "2024-01-09T10:00", "--text", "x", status=2)
    broker.command("dispute", "open", "--account", 1, "--at", "noon", "--text", "x", status=2)
    errors = capsys.readouterr().err
    assert all(each in errors for each in ("no order with", "no claim 7", "no account 9", "--at: 'noon'"))
