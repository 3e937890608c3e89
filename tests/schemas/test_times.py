from datetime import UTC

import pytest
from hypothesis import given
from hypothesis import strategies as st

from schemas.errors import BadInput
from schemas.times import MAX_TIME_US, parse_time, parse_zone, time_text, to_datetime, to_us

ATHENS = parse_zone("Europe/Athens")
times = st.integers(0, MAX_TIME_US - 1)


@given(times, times)
def test_text_reads_back_to_the_microsecond_and_sorts_as_time_does(first: int, second: int) -> None:
    assert parse_time(time_text(first), ATHENS) == to_us(to_datetime(first, ATHENS)) == first
    assert (time_text(first) < time_text(second)) == (first < second)


@pytest.mark.parametrize(
    ("written", "in_utc"),
    [
        ("2024-01-09T12:00:00", "2024-01-09T10:00:00.000000Z"),
        ("2024-07-09 13:00:00.25", "2024-07-09T10:00:00.250000Z"),
        ("2024-01-09", "2024-01-08T22:00:00.000000Z"),
        ("2024-01-09T10:00:00Z", "2024-01-09T10:00:00.000000Z"),
        ("2024-01-09T05:00:00-05:00", "2024-01-09T10:00:00.000000Z"),
        ("2024-10-27T03:30:00", "2024-10-27T00:30:00.000000Z"),  # the first of two
        ("2024-03-31T03:30:00", "2024-03-31T01:30:00.000000Z"),  # skipped by the clocks
    ],
)
def test_the_zone_applies_only_without_an_offset(written: str, in_utc: str) -> None:
    assert time_text(parse_time(written, ATHENS)) == in_utc


@pytest.mark.parametrize(
    ("written", "cause"),
    [
        ("noon", "ISO 8601"),
        ("2024-02-30T00:00:00", "ISO 8601"),
        ("1969-12-31T23:59:59.999999", "outside"),
        ("2100-01-01T00:00:00", "outside"),
        ("0001-01-01T00:00:00+14:00", "outside"),
    ],
)
def test_a_time_that_cannot_be_kept_is_refused(written: str, cause: str) -> None:
    with pytest.raises(BadInput, match=cause):
        parse_time(written, UTC)


@pytest.mark.parametrize("name", ["", "Mars/Olympus", "Europe", "../UTC", "x" * 5000, "a\0b"], ids=range(6))
def test_an_unknown_zone_is_refused(name: str) -> None:
    with pytest.raises(BadInput, match="IANA"):
        parse_zone(name)
