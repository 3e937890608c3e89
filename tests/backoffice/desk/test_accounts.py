from tests.frozen.deployments import HOVERING, unpack
from tests.support.desk import Dealer
from tests.support.disputes import ticket


def balance(dealer, account=1):
    return dealer.table(f"report accounts --account {account}", "balance")[0][0]


def test_an_accounts_whole_life_is_done_by_name(dealer):
    dealer.does("account open 2 --group retail --leverage 50")
    assert dealer.does("account fund 2 500 --yes").out == "Deposit of 500.00 USD; balance 500.00\n"
    dealer.does("account adjust 2 -25.50 --comment 'A fee' --yes --operator desk-2")
    refused = dealer("account withdraw 2 475 --yes")
    assert (refused.status, refused.out) == (1, "") and "more than the 474.5 that is free" in refused.err
    assert dealer.does("account withdraw 2 474.50 --yes --json").rows[0]["balance"] == "0"
    assert dealer.does("account block 2").out == "Account 2: group retail, USD, leverage 1:50, blocked\n"
    dealer.does("account archive 2")
    assert dealer("account credit 2 10 --yes").status == 1
    dealer.does("account restore 2")
    assert dealer.table("report operations --account 2", "operator type detail outcome reason")[::-1] == [
        ("desk-1", "open_account", "group=retail leverage=50", "done", None),
        ("desk-1", "deposit", "amount=500", "done", None),
        ("desk-2", "adjust", "amount=-25.5 comment=A fee", "done", None),
        ("desk-1", "withdraw", "amount=475", "refused", "no_money"),
        ("desk-1", "withdraw", "amount=474.5", "done", None),
        ("desk-1", "set_account", "blocked=true", "done", None),
        ("desk-1", "set_account", "archived=true", "done", None),
        ("desk-1", "credit", "amount=10", "refused", "trade_disabled"),
        ("desk-1", "set_account", "archived=false", "done", None),
    ]
    moved = dealer.table("sql 'SELECT * FROM operations WHERE account = 2 ORDER BY position'", "amount")
    assert [amount for (amount,) in moved if amount] == ["500", "-25.5", "-474.5"]
    dealer.does("verify")


def test_money_moves_only_after_a_yes(dealer):
    for typed in ("", "n\n", "\n"):
        asked = dealer("account deposit 1 250", typed)
        assert asked.status == 1 and "balance 100000.00 -> 100250.00" in asked.err and "nothing was sent" in asked.err
    assert dealer("account deposit 1 250 --yes --dry-run").status == 0
    assert balance(dealer) == "100000"
    dealer.does("account deposit 1 250", typed="y\n")
    assert balance(dealer) == "100250"


def test_mistakes_are_refused_and_stay_on_record(dealer):
    for command, complaint in (
        ("account deposit 77 100 --yes", "there is no account 77"),
        ("account open 3 --group retial", "the nearest known one is retail"),
        ("account archive 1", "invalid_request"),
        ("desk halt EURUSd", "there is no symbol EURUSd; the nearest known one is EURUSD"),
    ):
        printed = dealer(command)
        assert printed.status == 1 and complaint in printed.err
    refused = dealer.table("report operations --outcome refused --operator desk-1", "type account")
    assert sorted(refused) == [("deposit", 77), ("open_account", 3), ("set_account", 1), ("set_symbol", None)]
    for command in ("account deposit 1 1,000 --yes", "desk halt EURUSD --until soon", "report operations --outcome no"):
        assert dealer(command).status == 2


def test_a_repeat_is_harmless_and_a_reused_id_is_not(dealer):
    dealer.does("account deposit 1 100 --id wire --yes")
    assert "is not done again" in dealer.does("account deposit 1 100.00 --id wire --yes --operator desk-2").err
    reused = dealer("account deposit 1 1000 --id wire --yes")
    assert reused.status == 1 and "was used for something else" in reused.err and "deposit amount=100)" in reused.err
    assert dealer("account withdraw 1 999999 --id out --yes").status == 1
    again = dealer("account withdraw 1 999999 --id out --yes")
    assert again.status == 1 and "needs a new id" in again.err
    dealer.does("account deposit 1 1 --id a --yes")  # an instruction's id is no operation's
    assert balance(dealer) == "100101"
    outcomes = dealer.table("report operations --account 1", "id outcome")[::-1]
    assert [outcome for used, outcome in outcomes if used == "wire"] == ["done", "duplicate", "id_reused"]
    assert dealer.table("report operations --outcome id_reused", "message") == [("first used for deposit amount=100",)]

    dealer.does("desk notice Closed --all --id news")
    reused = dealer("terms set --symbol EURUSD swap_long=-1 --effective 2024-02-01 --yes --id news")
    assert reused.status == 1 and "(notice text=Closed)" in reused.err
    assert dealer.table("report operations --outcome id_reused", "id") == [("news",), ("wire",)]


def test_a_slipped_decimal_point_pays_nobody_unless_it_is_forced(dealer):
    close = f"dispute close --account 1 --ticket {ticket(2)} --reason phone --price"
    assert dealer(f"{close} 11.001 --yes").status == 1
    asked = dealer(f"{close} 1.15 --force", "n\n", terminal=True)
    assert asked.status == 1 and "EURUSD is at 1.10000 / 1.10010" in asked.err and "profit 4990.00" in asked.err
    assert balance(dealer) == "100000"
    dealer.does(f"{close} 1.15 --force", typed="y\n", terminal=True)
    assert balance(dealer) == "104990"


def test_a_script_closes_a_ticket_unasked_and_a_refusal_is_its_status_2(dealer):
    close = f"dispute close --account 1 --ticket {ticket(2)} --reason phone"
    assert dealer(f"{close} --price 11.001").status == 2
    assert "profit -10.00" in dealer.does(close, typed="the script's own input\n").out
    assert dealer(close).status == 2


def test_the_first_releases_store_is_guarded_and_its_history_reported(tmp_path):
    dealer = Dealer(["--data", str(unpack("v1", "store", tmp_path))])
    ((held,),) = dealer.table(f"report positions --account {HOVERING}", "ticket")
    slipped = dealer(f"dispute close --account {HOVERING} --ticket {held} --price 11.001 --reason phone --yes")
    assert slipped.status == 1 and "Refused dealer_close (invalid_price)" in slipped.err
    assert ("remedy", None, "done") in dealer.table("report operations", "type operator outcome")
    dealer.does("verify")
