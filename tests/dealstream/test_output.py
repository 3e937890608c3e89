import io
from datetime import datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from dealstream import progress
from dealstream.output import csv_cell, json_value, write_rows


@pytest.mark.parametrize(
    ("name", "value", "spelt"),
    [
        ("price", Decimal("1.100100000"), "1.1001"),
        ("amount", Decimal("1E+3"), "1000"),
        ("bid", Decimal("1E-9"), "0.000000001"),
        ("margin_level", Decimal("120.5"), "120.50"),
        ("order_ticket", 7_000_000_001, "7000000001"),
        ("replaces", [1, 2], ["1", "2"]),
        ("seq", 12, 12),
        ("blocked", 0, False),
        ("time", datetime(2024, 1, 9, 12, tzinfo=ZoneInfo("Europe/Athens")), "2024-01-09T10:00:00.000000Z"),
        ("ratio", float("nan"), "nan"),
        ("avro", b"\xc3\x01", "c301"),
    ],
)
def test_values_are_spelt_as_in_the_log(name, value, spelt):
    assert json_value(name, value) == spelt


def test_csv_disarms_text_but_not_numbers():
    cells = [csv_cell("x", value) for value in ("=1+1", "@SUM(A1)", "-2+3", " =1", "a=b", Decimal("-2.5"), -3, None)]
    assert cells == ["'=1+1", "'@SUM(A1)", "'-2+3", "' =1", "a=b", "-2.5", "-3", ""]


def test_a_table_aligns_numbers_right_and_shows_control_characters():
    out = io.StringIO()
    write_rows(["profit", "comment"], [(Decimal("-1.5"), "a\x1b[2J\n"), (None, "b")], "table", out)
    assert out.getvalue().splitlines() == ["profit  comment", "------  ----------", r"  -1.5  a\x1b[2J\n", "        b"]


def test_progress_shows_only_once_work_is_long_and_then_sparingly(monkeypatch, capsys):
    with progress.Progress("short") as short:
        short.update(0.5)
    monkeypatch.setattr(progress, "QUIET_START_S", 0)
    with progress.Progress("long") as long:
        long.update(0.5, "3 inputs")
        long.update(0.6)
    assert capsys.readouterr().err == "long  50%  3 inputs\n"
