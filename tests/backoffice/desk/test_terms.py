from tests.support.disputes import buy, funded, quote


def refusals(dealer):
    return dict(
        dealer.table("sql \"SELECT id, reason FROM log WHERE type = 'rejected' AND action = 'open'\"", "id reason")
    )


def test_resuming_gives_back_the_mode_from_before_the_halt(dealer, play):
    dealer.does("terms set --symbol EURUSD trade_mode=close_only --yes")
    assert dealer.does("desk halt EURUSD").out == "symbols.EURUSD.trade_mode = halted\n"
    play([buy(id="halted")])
    dealer.does("desk resume EURUSD")
    play([buy(id="resumed")])
    dealer.does("terms set --symbol EURUSD trade_mode= --yes")
    play([buy(id="full")])
    assert refusals(dealer) == {"halted": "trade_disabled", "resumed": "close_only"}


def test_changes_wait_for_their_time_and_can_be_withdrawn(dealer, play):
    later = "--effective 2024-01-09T11:00 --yes"
    dealer.does(f"terms set --group retail --symbol EURUSD commission=3.5 {later} --until 2024-01-09T13:00 --id fee")
    dealer.does(f"terms set --symbol EURUSD 'no_trade=[\"00:00-24:00\"]' {later} --id shut")
    dealer.does(f"terms set --account 1 blocked=true {later} --id block")
    dealer.does("desk maintenance --effective 2024-01-09T12:00 --until 2024-01-09T12:30 --text Upgrade --id work")
    assert sorted(dealer.table("terms waiting", "ref account")) == [
        ("block", 1),
        ("fee", None),
        ("shut", None),
        ("work", None),
    ]
    dealer.does("terms withdraw shut --yes")
    dealer.does("terms withdraw block --yes")
    assert dealer("terms withdraw shut --yes").status == 1

    for time, name in (("11:00:00", "charged"), ("12:10:00", "maintained")):
        play([quote(time, "1.1000"), buy(time, name)])
    assert dealer.table("terms waiting", "ref state") == [("fee", "started"), ("work", "started")]
    play([quote("13:00:00", "1.1000"), buy("13:00:00", "free")])
    assert dealer.table("terms waiting", "ref") == []
    dealt = dealer.table("sql 'SELECT * FROM deals ORDER BY seq'", "ref commission")
    assert (dealt[1:], refusals(dealer)) == ([("charged", "-3.5"), ("free", "0")], {"maintained": "market_closed"})


def test_a_cut_in_leverage_names_whom_it_would_stop_out(dealer, play):
    # At 1:1 a lot needs 110,010. Account 1 would stand at 90.9%, and account 2, on the other shard, at 1.8%.
    play([*funded("2000", account=2)[1:], buy(account=2)])
    asked = dealer("terms set --group retail leverage=1 --effective 2024-02-01")
    assert asked.status == 1
    assert "1 account(s) would be stopped out: 2\n" in asked.err and "would get a margin call: 1, 2\n" in asked.err
    assert "no account would be stopped out" in dealer.does("terms set --group retail leverage=90 --dry-run").err
    assert dealer.table("report accounts", "leverage") == [(100,), (100,)]


def test_a_change_that_makes_no_sense_is_named(dealer):
    for words, status, complaint in (
        ("--symbol EURUSD swap_lng=1", 2, "swap_long"),
        ("--symbol EURUSD swap_long", 2, "KEY=VALUE"),
        ("--symbol EURUSD sessions=[Mon", 2, "write a list"),
        ("swap_long=1", 2, "say whose terms"),
        ("--account 1 leverage=", 2, "needs a value"),
        ("--symbol EURUSD digits=2", 1, "restate open positions"),
        ("--group retial leverage=5", 1, "the nearest known one is retail"),
    ):
        printed = dealer(f"terms set {words} --yes")
        assert (printed.status, complaint in printed.err) == (status, True), printed


def test_a_client_is_shown_the_notices_for_him_his_group_and_all(dealer):
    dealer.does("account open 2 --group pro")
    for text, whom in (("one", "--account 1"), ("two", "--account 2"), ("retail", "--group retail"), ("all", "--all")):
        dealer.does(f"desk notice {text} {whom}")
    assert dealer("desk notice lost --account 3").status == dealer("desk notice lost --group none").status == 1
    assert dealer("desk notice ' ' --all").status == 2
    dealer.does("desk maintenance --effective 2024-01-10T10:00 --until 2024-01-10T11:00 --text Upgrade")
    dealer.does("terms set --group pro stop_out_level=70 --yes")

    def told(whom):
        return {row[1:] for row in dealer.table(f"report notices {whom}", "kind text operator") if row[0] != "terms"}

    maintenance = "Maintenance from 2024-01-10 10:00:00 to 2024-01-10 11:00:00 UTC scheduled: Upgrade"
    assert told("--account 1") == {(text, "desk-1") for text in ("one", "retail", "all", maintenance)}
    assert told("--group pro") == {
        (each, "desk-1") for each in ("two", "all", maintenance, "groups.pro.stop_out_level = 70")
    }


def test_an_account_is_inactive_by_its_clients_own_last_act(dealer, play):
    for account in (2, 3, 4):
        dealer.does(f"account open {account} --group pro")
    dealer.does("account archive 4")
    play([quote("2024-03-01T10:00:01", "1.1000")])
    dealer.does("account deposit 3 10 --yes")
    play([quote("2024-07-08T10:00:01", "1.1000")])
    dealer.does("account adjust 2 -5 --comment Fee --yes")
    # Account 1 holds a position. From 9 January, 8 July is 181 days on, and from 1 March 129.
    assert dealer.table("report inactive", "account idle_days") == [(2, 181)]
    assert dealer.table("report inactive --idle-days 100", "account idle_days") == [(2, 181), (3, 129)]
