"""Statements of accounts that had a claim settled. A lot of EURUSD makes 1 USD a point, and is bought at 1.10010."""

import csv
import io
from pathlib import Path

import pytest

from backoffice.reports.period import Period
from backoffice.statements import rows
from backoffice.statements.build import statements_in
from schemas.codec import decode
from tests.frozen.archive import read_messages
from tests.support.disputes import TUESDAY, Broker, buy, funded, quote, send, spike, ticket


@pytest.fixture
def broker(clickhouse_url, tmp_path):
    return Broker((None, clickhouse_url), tmp_path)


def settle(broker):
    broker.command("dispute", "apply", broker.claim("10:01:00", "--dealer")["claim"])


def statement(broker, day=TUESDAY, form="html"):
    broker.command("statement", "--account", 1, "--day", day, "--format", form, "--out", broker.folder)
    return (broker.folder / f"1_{day}_{day}.{form}").read_text(encoding="utf-8")


def marked(broker, day=TUESDAY):
    text = statement(broker, day, "csv")
    lines = csv.DictReader(io.StringIO(text))
    return [
        (row["section"], row["status"], row["claim"], row["profit"] or row["amount"]) for row in lines if row["claim"]
    ]


def test_a_stop_out_that_was_undone_is_marked_as_reversed_and_the_money_names_its_claim(broker):
    broker.run([*funded("2000"), buy(), *spike("1.0810")])
    settle(broker)
    assert marked(broker) == [
        ("closed_trades", "reversed", "1", "-1910.00"),
        ("balance_operations", "", "1", "1910.00"),
        ("open_trades", "reinstated", "1", "-20.00"),
    ]
    page = statement(broker)
    assert f'{ticket(2)} <span class="mark">Reversed, claim 1</span>' in page
    assert 'indemnification <span class="mark">Claim 1</span>' in page


def test_a_later_remedy_leaves_the_earlier_statement_alone_and_lists_the_deal_on_its_own_day(broker):
    broker.run([*funded("2000"), buy(), *spike("1.0810"), quote("2024-01-10T09:00:00", "1.0999")], rulebook="ecn")
    before = statement(broker)
    settle(broker)
    assert statement(broker) == before
    # Too late to reinstate, so the close stands and only its price is put right: 1.1000 - 1.0810.
    assert marked(broker, "2024-01-10") == [
        ("balance_operations", "", "1", "1900.00"),
        ("settled_deals", "corrected", "1", "-1910.00"),
    ]


def test_money_taken_back_is_not_called_an_indemnification(broker):
    order = send("10:00:01", "place", id="a", symbol="EURUSD", kind="buy_limit", volume="1", price="1.0950")
    closing = send("10:01:05", "close", id="b", ref="a")
    broker.run([*funded("10000"), order, *spike("1.0800"), closing], rulebook="ecn")
    settle(broker)
    assert ("balance_operations", "", "1", "-490.00") in marked(broker)
    page = statement(broker)
    assert "indemnif" not in page.lower()
    assert 'correction <span class="mark">Claim 1</span>' in page


def test_a_position_opened_by_a_spike_is_shown_as_voided(broker):
    order = send("10:00:01", "place", id="a", symbol="EURUSD", kind="sell_stop", volume="1", price="1.0950")
    broker.run([*funded("10000"), order, *spike("1.0800")])
    settle(broker)
    assert [row[:2] for row in marked(broker) if row[0] != "balance_operations"] == [
        ("closed_trades", "voided"),
        ("opening_deals", "reversed"),
        ("working_orders", "reinstated"),
    ]


@pytest.mark.parametrize(
    ("account", "closed", "opened", "held", "comment"),
    [
        (1, ["reversed"], [None], ["reinstated"], "Indemnification"),
        (2, ["corrected"], ["corrected"], [], "Correction"),
        (3, ["voided"], ["reversed"], [], None),
    ],
)
def test_remedies_that_rules_version_1_logged_read_the_same_way(account, closed, opened, held, comment):
    """The log is of one spike: a stop-out undone, a profit taken back, and a sell stop voided."""
    log = map(decode, read_messages(Path(__file__).with_name("released_remedies.avro")))
    (found,) = statements_in(account, Period(), 0, (record for record in log if record.account == account))
    tables = (rows.closed_trades, rows.opening_deals, rows.open_trades)
    assert [[row["status"] for row in table(found)] for table in tables] == [closed, opened, held]
    money = [(row["claim"], row["comment"]) for row in rows.operations(found) if row["claim"]]
    assert money == ([(account, comment)] if comment else [])
