from schemas.log import MarginCallRecord
from schemas.snapshots import PositionValue, Snapshot
from schemas.times import SECOND_US
from streams.dealing.risk import RiskNews


def valued(second, equity):
    position = PositionValue(1, "EURUSD", "buy", 1, 100, 100, equity - 100_000, 0)
    return Snapshot(0, second, 1, second * SECOND_US, False, 7, "g", "USD", 100_000, 0, equity, 50, 1, 20, [position])


def shown(equities, accounts=1):
    """The seconds at which an account that is valued once a second is published."""
    news = RiskNews()
    return [second for second, equity in enumerate(equities) if news.among([valued(second, equity)], accounts)]


def test_figures_that_stand_still_are_repeated_only_twice_a_day():
    assert shown([100_000] * 50_000) == [0, 43_200]


def test_a_large_move_is_shown_at_once_and_a_small_one_when_it_has_come_to_rest():
    assert shown([100_000, 100_000, 98_000, 98_001, 98_002, 98_002, 98_002, 98_002]) == [0, 2, 6]


def test_a_drift_is_shown_each_minute_and_more_seldom_in_a_large_book():
    assert shown(range(100_000, 100_130)) == [0, 60, 120]
    assert shown(range(100_000, 100_130), accounts=2_000) == [0, 100]


def test_an_account_that_has_logged_is_shown_although_its_figures_are_the_same():
    news, record = RiskNews(), MarginCallRecord(1, 1, 1)
    record.account = 7
    news.among([valued(0, 100_000)], 1)
    news.note([record])
    assert news.among([valued(0, 100_000), valued(0, 100_000)], 1) == [valued(0, 100_000)]
