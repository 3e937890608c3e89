"""From a claim about a spike to its booked remedy. A lot of EURUSD makes 1 USD a point, and is bought at 1.10010."""

import pytest

from backoffice.disputes.booking import Booking
from infra.store.store import Store
from schemas.errors import BadInput
from tests.support.disputes import Broker, buy, funded, held, outcome, quote, send, spike, ticket

LONG = [(ticket(2), "1", "1.1001")]
# The margin is 1100.10. At 1.0810 the loss is 1910.00 and the equity 90.00, which is 8.18%.
STOPPED_OUT = [*funded("2000"), buy(), *spike("1.0810")]


def test_a_stop_out_is_reinstated_once(location, tmp_path):
    broker = Broker(location, tmp_path)
    broker.run([*STOPPED_OUT, quote("12:00:00", "1.1005")], "--shards", "2")
    first, rival = broker.claim("10:01:20"), broker.claim("10:01:00", "--ticket", ticket(2))
    assert outcome(first) == outcome(rival) == ("upheld", "CLAIM-REINSTATE", "1910.00")
    assert (first["claim"], rival["claim"], broker.standing()["balance"]) == (1, 2, "90.00")

    after = broker.apply(first)
    assert (after["balance"], after["equity"], after["margin"], held(after)) == ("2000.00", "2040.00", "1100.10", LONG)
    broker.command("dispute", "apply", 1)
    assert broker.apply(rival)["balance"] == "2000.00"
    assert outcome(broker.claim()) == ("refused", "CLAIM-BOOK", "0.00")
    assert broker.rows("sql", "SELECT claim, state, amount FROM claims ORDER BY claim") == [
        {"claim": 1, "state": "settled", "amount": "1910"},
        {"claim": 2, "state": "refused", "amount": "0"},
        {"claim": 3, "state": "refused", "amount": "0"},
    ]
    paid = broker.rows("sql", "SELECT amount, comment FROM balance_operations WHERE reason = 'indemnification'")
    assert paid == [{"amount": "1910", "comment": "Indemnification"}]
    key = "SELECT symbol, time, position, bid FROM"
    assert broker.rows("sql", f"{key} struck_quotes") == broker.rows("sql", f"{key} quotes ORDER BY bid LIMIT 1")

    # The position is watched again: the next real fall stops it out.
    broker.run([quote("12:00:01", "1.0805")])
    assert (broker.standing()["balance"], held(broker.standing())) == ("40.00", [])


@pytest.mark.parametrize(
    ("rulebook", "now", "amount", "positions"),
    [
        ("dealing-desk", "13:01:00", "1910.00", LONG),
        ("dealing-desk", "13:01:01", "2200.00", []),  # the best bid since is 1.1030: 1.1030 - 1.0810
        ("ecn", "10:16:00", "1910.00", LONG),
        ("ecn", "10:16:01", "1900.00", []),  # the last good bid was 1.1000: 1.1000 - 1.0810
    ],
)
def test_inside_and_after_the_window(broker, rulebook, now, amount, positions):
    later_spike = [quote("10:12:00", "1.1020"), quote("10:12:01", "1.1300"), quote("10:12:02", "1.1020")]
    since = [quote("10:05:00", "1.1030"), *later_spike, quote(now, "1.1010")]
    broker.run([*STOPPED_OUT, *since], rulebook=rulebook)
    claim = broker.claim("10:00:58", "--ticket", ticket(2))
    assert outcome(claim) == ("upheld", "CLAIM-REINSTATE", amount)
    after = broker.apply(claim)
    assert (after["balance"], held(after)) == (f"{90 + int(amount[:-3])}.00", positions)


def test_a_late_remedy_is_worked_out_again_and_ends_at_its_due_date(broker):
    broker.run(STOPPED_OUT)
    claim = broker.claim()
    assert (claim["amount"], claim["remedy_due"]) == ("1910.00", "2024-01-10T10:01:01.000000Z")
    broker.run([quote("2024-01-10T10:00:00", "1.1020"), quote("2024-01-10T11:00:00", "1.1500")])
    assert broker.rows("dispute", "list")[0]["overdue"] is True
    after = broker.apply(claim)
    assert (after["balance"], held(after)) == ("2190.00", [])  # 90 + (1.1020 - 1.0810)


def test_compensation_that_was_paid_is_netted(broker):
    # At 1.0750 the loss is 2510, of which the broker covered 510.
    broker.run([*funded("2000"), buy(), *spike("1.0750")])
    claim = broker.claim()
    assert [line["amount"] for line in claim["remedy"]] == ["2510.00", "-510.00", None]
    after = broker.apply(claim)
    assert (claim["amount"], after["balance"], held(after)) == ("2000.00", "2000.00", LONG)


def test_a_netted_advance_is_not_recovered_as_well(broker):
    lines = [*funded("2000"), buy(), *spike("1.0750"), send("10:02:00", "deposit", amount="200")]
    broker.run([*lines, quote("14:00:00", "1.0990")], group='negative_balance = "advance"')
    # 1.0999 - 1.0750 is 2490; 200 of the advance of 510 has been recovered, which leaves 310.
    claim = broker.claim()
    assert claim["amount"] == broker.apply(claim)["balance"] == "2180.00"
    broker.run([send("14:00:01", "deposit", amount="20")])
    assert broker.standing()["balance"] == "2200.00"


@pytest.mark.parametrize(
    ("rulebook", "amount", "balance"), [("dealing-desk", "-1480.00", "10500.00"), ("ecn", "-490.00", "10000.00")]
)
def test_a_profit_is_kept_up_to_the_limit(broker, rulebook, amount, balance):
    # The limit fills in the gap at 1.0801 under dealing-desk, and at its level of 1.0950 under ecn. Closed at 1.0999,
    # it makes 1980 or 490; dealing-desk lets the client keep 500, and ecn nothing.
    order = send("10:00:01", "place", id="a", symbol="EURUSD", kind="buy_limit", volume="1", price="1.0950")
    broker.run(
        [*funded("10000"), order, *spike("1.0800"), send("10:01:05", "close", id="b", ref="a")], rulebook=rulebook
    )
    claim = broker.claim("10:01:00", "--dealer")
    assert (*outcome(claim), claim["claimant"]) == ("upheld", "CLAIM-SPIKE-RESULT", amount, "dealer")
    assert broker.apply(claim)["balance"] == balance


def test_the_deals_of_one_incident_are_netted(broker):
    # At 1.1100 / 1.1101 the long's TP makes 990 and the short's SL loses 303 on 0.3 lots, 300 more than at 1.1001.
    # Both come back. Of the net 690 the client keeps 500: -990 + 303 + 500.
    short = buy(id="b", side="sell", volume="0.3", sl="1.1050")
    broker.run([*funded("10000"), buy(tp="1.1050"), short, *spike("1.1100")])
    claim = broker.claim("10:01:00", "--ticket", ticket(3))
    assert outcome(claim) == ("upheld", "CLAIM-SPIKE-RESULT", "-187.00")
    after = broker.apply(claim)
    assert (after["balance"], held(after)) == ("10500.00", [*LONG, (ticket(3), "0.3", "1.1")])


def test_a_reinstated_position_meets_the_quotes_since(broker):
    # The SL fired at 1.0900 for -1010 and 7 of commission. A real fall then reaches it with no gap: -110 and 7 again.
    fall = [quote(f"10:02:{second:02}", f"1.099{8 - second}") for second in range(9)]
    broker.run([*funded("10000"), buy(sl="1.0990"), *spike("1.0900"), *fall], symbol="commission = 7")
    claim = broker.claim()
    assert [line["amount"] for line in claim["remedy"]] == ["1017.00", "-117.00"]
    after = broker.apply(claim)
    assert (after["balance"], held(after)) == ("9876.00", [])


def test_a_reinstated_position_keeps_its_swap_and_its_trailing_stop(broker):
    # The spike drags the SL to 1.1180, and the return fires it at 1.0999 for -20. One rollover later it is back.
    quotes = [("23:58:00", "1.1000"), ("23:58:10", "1.1200"), ("23:58:11", "1.0999"), ("2024-01-10T00:10:00", "1.1000")]
    broker.run([*funded("10000"), buy(trailing=200), *(quote(*each) for each in quotes)], symbol="swap_long = -5")
    after = broker.apply(broker.claim("23:58:11"))
    assert (after["balance"], held(after), after["positions"][0]["swap"]) == ("10000.00", LONG, "-5")


def test_a_position_opened_on_a_spike_is_voided_and_its_order_restored(broker):
    order = send("10:00:01", "place", id="a", symbol="EURUSD", kind="buy_stop", volume="1", price="1.1050")
    broker.run([*funded("10000"), order, *spike("1.1100")], symbol="commission = 7")
    claim = broker.claim()
    assert outcome(claim) == ("upheld", "CLAIM-VOID", "7.00")
    after = broker.apply(claim)
    assert (after["equity"], held(after), [each["ticket"] for each in after["orders"]]) == ("10000.00", [], [ticket(2)])
    broker.run([quote("10:30:00", "1.1060")])
    assert held(broker.standing()) == [(ticket(2), "1", "1.1061")]


def test_a_stop_out_of_another_symbol_is_undone_too(broker):
    # Both positions go at 1.0700: EURUSD loses 3010, and USDJPY its spread, 1000 JPY at 150.000 or 6.67 USD.
    # The broker covered 16.67 of that.
    yen = [quote("10:00:00", "150.000", "USDJPY"), buy(id="b", symbol="USDJPY")]
    broker.run([*funded("3000"), *yen, buy(), *spike("1.0700")])
    claim = broker.claim("10:01:00", "--id", "b")
    after = broker.apply(claim)
    assert (claim["amount"], after["balance"], after["margin"], len(held(after))) == (
        "3000.00",
        "3000.00",
        "2100.10",
        2,
    )


def test_a_deal_that_added_to_a_netting_position_is_taken_out_of_it(broker):
    order = send("10:00:01", "place", id="b", symbol="EURUSD", kind="buy_stop", volume="1", price="1.1050")
    broker.run([*funded("10000"), buy(), order, *spike("1.1100")], group='accounting = "netting"')
    claim = broker.claim()
    assert outcome(claim) == ("upheld", "CLAIM-VOID", "0.00")
    after = broker.apply(claim)
    assert (held(after), [each["ticket"] for each in after["orders"]]) == (LONG, [ticket(3)])


def test_a_claim_that_names_nothing_is_about_the_nearest_event(broker):
    # Position a is bought on the spike at 1.0801 and closed at 1.0999; position b meets a real gap.
    later = [quote("10:10:00", "1.0999"), send("10:10:00", "close", id="c", ref="a"), buy("10:10:01", "b", sl="1.09")]
    quotes = spike("1.0800")
    broker.run([*funded("10000"), *quotes[:3], buy("10:01:00"), quotes[3], *later, quote("10:25:00", "1.0850")])
    assert outcome(broker.claim("10:10:00")) == ("upheld", "CLAIM-SPIKE-RESULT", "-1480.00")
    assert outcome(broker.claim("10:25:00")) == ("refused", "FILL-GAP", "0.00")


def test_news_and_the_dealers_word(broker):
    broker.run(STOPPED_OUT)
    news = broker.claim("10:01:00", "--news", "2024-01-09T10:00")
    assert (*outcome(news), "listed news" in news["message"]) == ("refused", "STOP-OUT", "0.00", True)
    assert broker.json("dispute", "decide", 1, "--spike", "overrule")["verdict"] == "refused"
    confirmed = broker.json("dispute", "decide", 1, "--spike", "confirm")
    assert (confirmed["verdict"], broker.apply(confirmed)["balance"]) == ("upheld", "2000.00")
    broker.command("dispute", "decide", 1, "--spike", "overrule", status=2)


def test_scan_lists_the_harmed_and_the_enriched(broker):
    # Account 2's TP makes 1.1000 - 1.0811 = 1890, of which it keeps 500. Account 3 only holds its position.
    others = [
        *funded("9000", account=2),
        buy(account=2, side="sell", tp="1.09"),
        *funded("9000", account=3),
        buy(account=3),
    ]
    broker.run([*funded("2000"), *others, buy(), *spike("1.0810")], "--shards", "2")
    broker.apply(broker.claim())
    rows = broker.rows("dispute", "scan", "--symbol", "EURUSD", "--at", "2024-01-09T10:01:10")
    found = [(row["account"], row["effect"], row["amount"], row["settled_by"]) for row in rows]
    assert found == [(1, "harmed", "0", 1), (2, "enriched", "-1390", None)]
    broker.command("dispute", "scan", "--symbol", "USDJPY", "--at", "2024-01-09T10:01:10", status=2)


@pytest.mark.parametrize("cut", ["after a claim", "after an answer", "before the log"])
def test_settle_goes_on_after_it_was_cut_short(broker, monkeypatch, cut):
    def killed(*_):
        raise BadInput("killed")

    accounts = [line for n in (1, 2, 3) for line in (*funded("2000", account=n), buy(account=n))]
    broker.run([*accounts, *spike("1.0810")], "--shards", "2")
    words, send_all = ("dispute", "settle", "--symbol", "EURUSD", "--at", "2024.01.09 10:01", "--yes"), Booking.send
    with monkeypatch.context() as patch:
        if cut == "before the log":
            patch.setattr(Store, "write_log", killed)
        else:  # the strike, and the first account's three operations, come before
            count = 5 if cut == "after a claim" else 6
            patch.setattr(Booking, "send", lambda booking, operations: killed(send_all(booking, operations[:count])))
        broker.command(*words, status=2)
    assert [(row["claim"], row["state"]) for row in broker.rows(*words)] == [(n, "settled") for n in (1, 2, 3)]
    assert broker.rows("sql", "SELECT DISTINCT balance FROM accounts") == [{"balance": "2000"}]
    assert len(broker.rows("dispute", "list")) == 3
    broker.command("verify")
