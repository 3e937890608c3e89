from datetime import UTC, datetime, timedelta

import pytest

from tests.support.fix import Desk, provider_table, snapshot


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path, provider_table("lp"), provider_table("backup"))


def sources(desk, *seconds):
    """Each second, the providers named quote EURUSD (l and b), and both quote gold. Gives whose EURUSD was taken."""
    taken = ""
    for quoting in seconds:
        desk.now += 1
        assert desk.say("W", snapshot(1, 2, "GOLD")) and not desk.say("W", snapshot(1, 2, "GOLD"), "backup")
        taken += "".join(n[0] for n in ("lp", "backup") if n[0] in quoting and desk.say("W", snapshot(1, 2), n)) or "-"
    return taken


def test_a_quiet_symbol_fails_over_alone_and_returns_once_it_is_steady(desk):
    assert sources(desk, "lb", *["b"] * 7) == "l-----bb"
    assert sources(desk, *["lb"] * 4, *["b"] * 6) == "b" * 10
    assert sources(desk, *["lb"] * 12) == "b" * 10 + "ll"


def test_the_preferred_provider_takes_over_at_once_at_the_start_or_if_the_backup_fails(desk):
    assert sources(desk, "b", "lb", *["b"] * 6, "lb") == "bl-----bb"
    desk.inlets[1].withdraw("EURUSD")
    assert sources(desk, "l") == "l"


def test_a_book_that_was_thrown_away_fails_over_without_the_wait(desk):
    sources(desk, "lb")
    desk.say("W", snapshot("x", 2))
    assert sources(desk, "b") == "b"


def test_old_prices_count_as_silence(desk):
    sources(desk, "lb")
    desk.now += 6
    assert desk.say("W", snapshot(1, 2), sent=datetime.now(UTC) - timedelta(minutes=5)) == []
    assert desk.say("W", snapshot(1, 2), "backup")


def test_quote_times_never_go_back_or_ahead_of_our_clock(desk):
    desk.say("W", snapshot(1, 2), sent=datetime.now(UTC) + timedelta(days=1))
    desk.now += 6
    desk.say("W", snapshot(1, 2), "backup", sent=datetime.now(UTC) - timedelta(seconds=1))
    assert desk.times[0] == desk.times[1] <= datetime.now(UTC).timestamp() * 1e6
