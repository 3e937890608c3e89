"""Commission, swap and margin on random terms, against the rules' formulas worked out in plain fractions."""

import random
from fractions import Fraction as F
from math import floor

import pytest

from tests.support.cases import Broker, Case

NOON = "2024-01-09T12:00:00"
BID, ASK, EUR_BID, EUR_ASK = F("2000.10"), F("2000.40"), F("1.10000"), F("1.10020")


def cents(amount):
    return (1 if amount > 0 else -1) * F(floor(abs(amount) * 100 + F(1, 2)), 100)


def to_euros(dollars):
    return dollars / (EUR_BID if dollars < 0 else EUR_ASK)


@pytest.mark.parametrize("seed", range(8))
def test_gold_on_a_euro_account(seed):
    pick = random.Random(seed).choice
    broker = Broker(Case("money", Case("").settings | {"groups.g.currency": '"EUR"'}, fund="10000000"), NOON)
    for day in range(9, 21):
        terms = {
            "markup_bid": pick(["0", "7"]),
            "markup_ask": pick(["0", "12"]),
            "commission": pick(["0", "3.5"]),
            "commission_percent": pick(["0", "0.0013"]),
            "commission_min": pick(["0", "4"]),
            "commission_currency": pick(["USD", "EUR"]),
            "swap_mode": pick(["money_base", "percent", "percent_open"]),
            "swap_long": pick(["-3.3", "1.7"]),
            "swap_year_days": pick(["360", "365"]),
            "maintenance_rate_buy": pick(["1", "0.8"]),
        }
        written, now = pick(["0.07", "1.3", "12"]), f"2024-01-{day:02}T12:00:00"
        tables = {"leverage_brackets": "[[1,500],[5,40],[9,15]]", "swap_days": "[2,2,2,2,2,2,2]"} | terms
        broker.take(now, "set_group", "g " + " ".join(f"symbols.all.{key}={value}" for key, value in tables.items()))
        broker.take(now, "quote", "EURUSD 1.1 1.1002")
        broker.take(now, "quote", "XAUUSD 2000.10 2000.40")
        deal = broker.take(now, "open", f"o{day} XAUUSD buy {written}")[2]
        (report,) = broker.take(now, "report", "")
        (swap,) = broker.take(f"2024-01-{day:02}T23:59:50", "clock", "")
        broker.take(now, "dealer_close", f"ticket={deal['ticket']} reason=done")

        value = {key: F(text) for key, text in terms.items() if not text[0].isalpha()}
        lots, bid, ask = F(written), BID - value["markup_bid"] / 100, ASK + value["markup_ask"] / 100
        in_euros = to_euros if terms["commission_currency"] == "USD" else F
        charge = in_euros(-value["commission"] * lots) + to_euros(-value["commission_percent"] * lots * ask)
        assert F(deal["commission"]) == cents(min(charge, in_euros(-value["commission_min"])))
        yearly = {"percent": bid, "percent_open": ask}.get(terms["swap_mode"], value["swap_year_days"])
        assert F(swap["amount"]) == cents(to_euros(2 * value["swap_long"] * lots * yearly / value["swap_year_days"]))
        slices = min(lots, 1) / F(100) + min(max(lots - 1, 0), 4) / F(40) + max(lots - 5, 0) / F(15)
        assert F(report["margin"]) == cents(slices * 100 * ask * value["maintenance_rate_buy"] / EUR_BID)
