from tests.support.disputes import buy, funded, quote, send


def test_each_request_is_listed_until_it_ends_and_reported_with_its_wait(dealer, play):
    asked = [buy("10:00:02", name, "3", price="1.10010") for name in ("yes", "quote", "no", "late", "back")]
    huge = buy("10:00:03", "poor", "3", account=2)
    play([*funded("4000", account=2)[1:], *asked, huge, quote("10:00:12", "1.1002")])
    dealer.does("desk take 1 late --operator desk-2")
    queue = dealer.table("desk queue", "account request state operator volume ask waited_seconds seconds_left")
    assert queue[3:] == [
        (1, "late", "taken", "desk-2", "3", "1.1003", 10, 170),
        (1, "back", "queued", None, "3", "1.1003", 10, 170),
        (2, "poor", "queued", None, "3", "1.1003", 9, 171),
    ]

    assert "at 1.10010" in dealer.does("desk confirm 1 yes --yes").out
    assert dealer("desk confirm 1 yes --yes").status == 1
    assert dealer("desk requote 1 quote --bid 11.002 --ask 11.003 --yes").status == 1
    assert "1.10020 / 1.10040" in dealer.does("desk requote 1 quote --bid 1.1002 --ask 1.1004 --yes").out
    dealer.does("desk refuse 1 no")
    dealer.does("account withdraw 2 3000 --yes --id poor")
    assert "no_money" in dealer("desk confirm 2 poor --yes").err
    play([send("10:00:20", "recall", id="r", ref="back")])
    assert (
        dealer.table("desk queue", "request") == dealer.table("report requests --outcome waiting", "ref") == [("late",)]
    )

    play([quote("10:05:00", "1.1"), buy("10:05:01", "open", "3")])
    assert dealer.table("desk queue", "request") == [("open",)]
    reported = dealer.table("report requests", "ref outcome reason operator wait_seconds")
    assert {ref: (*row, wait and int(float(wait))) for ref, *row, wait in reported} == {
        "yes": ("confirmed", None, "desk-1", 10),
        "quote": ("requoted", None, "desk-1", 10),
        "no": ("refused", None, "desk-1", 10),
        "poor": ("rejected", "no_money", "desk-1", 9),
        "back": ("recalled", None, None, 18),
        "late": ("timeout", None, "desk-2", 180),
        "open": ("waiting", None, None, None),
    }
    assert dealer.table("report dealers", "operator requests confirmed timeout waiting mean_wait_seconds") == [
        ("desk-1", 4, 1, 0, 0, "9.75"),
        ("desk-2", 1, 0, 1, 0, "180"),
        (None, 2, 0, 0, 1, "18"),
    ]
    refused = dealer.table("report operations --outcome refused", "type reason")
    assert refused == [("answer", "invalid_price"), ("answer", "not_found")]
