"""Which runs of quotes are spikes, and when business days end."""

from datetime import UTC
from zoneinfo import ZoneInfo

import pytest

from backoffice.disputes.audit.ticks import Tick
from backoffice.disputes.deadlines import business_days_after
from backoffice.disputes.quotes.spikes import SpikeFinder
from schemas.claims import Criteria
from schemas.times import SECOND_US, parse_time


def ticks(bids, pause_s):
    """In points, with a spread of 10."""
    return [
        Tick("X", n + 1, n * pause_s * SECOND_US, bid, bid + 10, before, before + 10, False, bid, bid + 10)
        for n, (before, bid) in enumerate(zip([0, *bids], bids, strict=False))
    ]


@pytest.mark.parametrize(
    ("bids", "pause_s", "criteria", "spikes"),
    [
        ([1000, 1002, 500, 1001], 1, {}, [[500]]),
        ([1000, 1500, 1600, 1490, 1005], 1, {}, [[1500, 1600, 1490]]),
        ([1000, 500, 1000, 1500, 1000], 1, {}, [[500], [1500]]),
        ([1000, 1000, 500, 510, 1000], 120, {}, [[500, 510]]),
        ([1000, 1040, 1000], 1, {}, [[1040]]),
        ([1000, 1039, 1000], 1, {}, []),
        ([1000, 1039, 1000], 1, {"spike_points": 30}, [[1039]]),
        ([1000, 500, 500, 500], 1, {}, []),
        ([1000, 500], 1, {}, []),
        ([1000, 500, 1000], 601, {}, []),
        ([1000, *[500] * 7, 1000], 10, {}, []),
        ([1000, 900, *range(910, 1001, 10)], 1, {}, []),
        ([1600, 1300, 1000, 500, 1000], 1, {}, []),
        ([1000, 1300, 1290, 4000, 1290], 1, {}, [[4000]]),
        ([1000, 500, 1000], 1, {"news": [301 * SECOND_US]}, []),
        ([1000, 500, 1000], 1, {"news": [302 * SECOND_US]}, [[500]]),
    ],
)
def test_spikes(bids, pause_s, criteria, spikes):
    found = SpikeFinder(ticks(bids, pause_s), 1, Criteria(**criteria)).find()
    assert [[tick.bid for tick in spike.ticks] for spike in found] == spikes


@pytest.mark.parametrize(
    ("ruling", "bids", "spikes"), [("confirm", [1000, 500, 510], [[500]]), ("overrule", [1000, 500, 1000], [])]
)
def test_the_dealer_has_the_last_word(ruling, bids, spikes):
    found = SpikeFinder(ticks(bids, 1), 1, Criteria(spike=ruling)).find(disputed=2)
    assert [[tick.bid for tick in spike.ticks] for spike in found] == spikes


@pytest.mark.parametrize(
    ("start", "zone", "end"),
    [
        ("2024-01-09T10:00", UTC, "2024-01-11T10:00"),
        ("2024-01-12T23:00", UTC, "2024-01-16T23:00"),
        ("2024-01-13T15:00", UTC, "2024-01-17T00:00"),
        ("2024-01-12T23:00Z", ZoneInfo("Europe/Athens"), "2024-01-17T00:00"),  # already Saturday there
        ("2024-03-29T12:00", ZoneInfo("Europe/Athens"), "2024-04-02T12:00"),  # the clocks change on the way
    ],
)
def test_two_business_days(start, zone, end):
    assert business_days_after(parse_time(start, zone), 2, zone) == parse_time(end, zone)
