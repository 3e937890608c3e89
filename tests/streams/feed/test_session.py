import pytest

from streams.feed.session import Ended, Session
from tests.support.fix import Desk, Script, change, provider_table, snapshot


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


def kinds(messages):
    return [message[35] for message in messages]


def test_it_logs_on_and_asks_for_each_symbol(tmp_path, monkeypatch):
    monkeypatch.setenv("DEALSTREAM_FEED_LP_PASSWORD", "hunter2")
    logon, *requests = Desk(tmp_path, provider_table(keys='depth = 4\ntarget_sub_id = "QUOTE"')).opening
    assert [logon.get(tag) for tag in (35, 34, 57, 50, 141, 553, 554)] == [
        "A",
        "1",
        "QUOTE",
        None,
        "Y",
        None,
        "hunter2",
    ]
    assert [[each[tag] for tag in (34, 55, 263, 264, 265)] for each in requests] == [
        ["2", "EUR/USD", "1", "4", "1"],
        ["3", "GOLD", "1", "4", "1"],
    ]


def test_silence_brings_a_heartbeat_then_a_test_and_then_the_end(desk):
    for name in ("EUR/USD", "GOLD"):
        desk.say("W", snapshot(1, 2, name))
    assert [kinds(desk.after(seconds)) for seconds in (29, 1, 16)] == [[], ["0"], ["1"]]
    desk.say("0")
    assert [kinds(desk.after(seconds)) for seconds in (46, 45)] == [["1"], ["0"]]
    with pytest.raises(Ended, match="no answer to a test request"):
        desk.after(1)
    assert kinds(desk.sent()) == ["5"]


def test_nothing_is_taken_before_the_logon_is_answered(desk):
    def new_session():
        return Session(desk.inlets[0].provider, None, desk.inlets[0].faults, 0)

    with pytest.raises(Ended, match="no answer to the logon"):
        new_session().tick(11)
    with pytest.raises(Ended, match="not a logon"):
        new_session().receive(Script()("W", snapshot(1, 2)), 0)


def test_a_repeat_is_ignored_only_if_it_says_that_it_is_one(desk):
    desk.say("W", snapshot(1, 2))
    assert desk.say("W", "43=Y|" + snapshot(3, 4), number=2) == []
    with pytest.raises(Ended, match="too low, expecting 3 but received 2"):
        desk.say("W", snapshot(3, 4), number=2)
    assert len(desk.quotes) == 1


def test_a_message_for_someone_else_ends_the_session(desk):
    with pytest.raises(Ended, match="wrong SenderCompID"):
        desk.give(Script("other")("W", snapshot(1, 2), number=2))


@pytest.mark.parametrize("reset", [None, "36=9", "123=Y|36=9"])
def test_after_lost_messages_only_a_new_snapshot_gives_prices(desk, reset):
    desk.say("W", snapshot(1, 2))
    if reset:
        desk.say("4", reset)
    desk.scripts["lp"].number = 8
    assert desk.say("X", change("b", "1.5")) == []
    assert desk.after(0.5) == []
    renewal = [(each[55], each[262], each[263]) for each in desk.after(0.5)]
    assert renewal == [("EUR/USD", "1", "2"), ("EUR/USD", "3", "1"), ("GOLD", "2", "2"), ("GOLD", "4", "1")]
    assert len(desk.say("W", snapshot(1, 2)) + desk.say("X", change("b", "1.5"))) == 2


def test_a_refused_symbol_is_asked_for_again_later_and_the_others_go_on(desk, caplog):
    desk.say("Y", "262=2|281=0|58=no such symbol")
    assert "the request for GOLD: no such symbol" in caplog.text
    assert desk.say("W", snapshot(1, 2)) and desk.after(29) == []
    assert [(each[55], each[263]) for each in desk.after(1)] == [("GOLD", "1")]


def test_damage_is_followed_by_a_test_request_but_not_by_a_flood_of_them(desk):
    for _ in range(5):
        assert desk.give(desk.scripts["lp"]("W", snapshot(1, 2)).replace(b"270=2", b"270=3")) == []
        desk.say("0")
    assert kinds(desk.sent()) == ["1"]


def test_a_logout_is_answered(desk):
    with pytest.raises(Ended, match="logged out: end of day"):
        desk.say("5", "58=end of day")
    assert kinds(desk.sent()) == ["5"]
