"""CLAIM-BOOK in the shard: a remedy is booked whole and once, and one that does not fit is refused."""

import random
from contextlib import suppress
from dataclasses import fields, replace

import pytest

from processors.book.money import RATE_ONE
from processors.checkpoint import account_state
from processors.dealer import Dealer
from processors.terms import epochs
from processors.terms.epochs import RULES_VERSION
from schemas import claim_inputs, inputs
from schemas.claims import OrderTerms, PastQuote, PositionTerms, Removal
from schemas.errors import BadInput
from schemas.journal import Deployment, Entry
from schemas.limits import check_input
from schemas.numbers import ONE
from schemas.numbers import parse_number as number
from streams.files.own_clock import batch_of
from tests.support.flows import flow_broker

NOW = 1_704_794_400_000_000
GONE, HELD, ORDER = (1_000_000_000 + serial for serial in (2, 3, 4))
BACK = PositionTerms(
    ticket=GONE,
    ref="a",
    symbol="EURUSD",
    volume=ONE,
    price=number("1.1"),
    sl=number("1.09"),
    side="buy",
    margin_rate=RATE_ONE,
    open_time=NOW,
)
RESTORED = OrderTerms(ref="d", symbol="EURUSD", volume=ONE, price=number("1.08"), kind="buy_limit", filling="fok")
REMEDY = claim_inputs.Remedy(
    account=1,
    claim=1,
    rule="CLAIM-REINSTATE",
    worked_out_at=1,
    settles=[9],
    amount=10 * ONE,
    removals=[Removal(ticket=HELD, held=ONE, volume=ONE // 2)],
    withdrawals=[ORDER],
    positions=[BACK],
    orders=[RESTORED],
)


def quote(bid):
    return inputs.Quote(symbol="EURUSD", bid_e9=number(bid), ask_e9=number(bid) + 100_000)


def take(dealer, *records):
    return dealer.take(batch_of(Entry(NOW, each) for each in records)).records


def upheld(claim):
    opened = claim_inputs.OpenClaim(account=1, claim=claim, at=NOW, text="", answer_due=NOW, remedy_due=NOW)
    decided = claim_inputs.Decide(
        account=1, claim=claim, verdict="upheld", rule="CLAIM-PRICE", text="", incident=NOW, until=NOW
    )
    return opened, decided


def dealer_with_claims(accounting="hedging", version=RULES_VERSION):
    """It has closed one position, and has another and an order."""
    dealer, trade = Dealer(Deployment("test", 1), 0), {"account": 1, "symbol": "EURUSD", "volume": ONE}
    take(
        dealer,
        inputs.Epoch(rules_version=version),
        flow_broker({"g": {"rulebook": "ecn", "currency": "USD", "leverage": "100", "accounting": accounting}}),
        quote("1.1"),
        inputs.OpenAccount(account=1, group="g"),
        inputs.Deposit(account=1, amount=10_000 * ONE),
        inputs.Open(id="a", side="buy", **trade),
        inputs.Close(account=1, id="x", ref="a"),
        inputs.Open(id="b", side="buy", **trade),
        inputs.Place(id="c", kind="buy_limit", price=ONE, **trade),
        *upheld(1),
        *upheld(2),
    )
    return dealer


def test_it_is_booked_once_and_watched_also_after_a_checkpoint():
    dealer = dealer_with_claims()
    kinds = [record.TYPE for record in take(dealer, REMEDY)]
    assert kinds == ["remedy", "deal", "position", "order", "balance", "position", "order"]
    for each in (dealer, Dealer.restore(dealer.checkpoint({}))[0]):
        again = take(
            each, REMEDY, claim_inputs.Remedy(account=1, claim=2, rule="CLAIM-PRICE", worked_out_at=1, settles=[9])
        )
        assert [record.message for record in again] == [
            "claim 1 is already settled",
            "the deal at seq 9 is already settled",
        ]
        fired = [(record.ref, record.reason) for record in take(each, quote("1.07")) if record.TYPE == "deal"]
        assert fired == [("a", "sl"), ("d", "pending")]


@pytest.mark.parametrize(
    ("meanwhile", "changes", "words"),
    [
        ([inputs.Close(account=1, id="y", ref="b", volume=ONE // 10)], {}, "holds 0.9 lots, not 1"),
        ([inputs.Cancel(account=1, id="y", ref="c")], {}, "is gone"),
        ([], {"balance": 0}, "the balance is now"),
        ([], {"claim": 3}, "no upheld claim 3"),
        ([replace(upheld(1)[1], verdict="refused")], {}, "no upheld claim 1"),
        ([], {"amount": 1}, "whole multiples"),
        ([], {"positions": [BACK, BACK]}, "twice"),
        ([], {"positions": [replace(BACK, ref="b")]}, "something open"),
        ([], {"positions": [replace(BACK, ticket=2_000_000_002)]}, "never had"),
        ([], {"orders": [replace(RESTORED, expires=NOW)]}, "expired"),
    ],
)
def test_one_that_does_not_fit_changes_nothing(meanwhile, changes, words):
    dealer = dealer_with_claims()
    take(dealer, *meanwhile)
    before = repr(account_state(dealer.shard.desk.accounts[1]))
    (refusal,) = take(dealer, replace(REMEDY, **changes))
    assert words in refusal.message
    assert repr(account_state(dealer.shard.desk.accounts[1])) == before


def test_a_netting_account_never_gets_a_second_position():
    (refusal,) = take(dealer_with_claims("netting"), REMEDY)
    assert "two positions" in refusal.message


def test_the_first_rules_take_fewer_remedies_and_forgive_a_clawback(monkeypatch):
    monkeypatch.setitem(epochs._BY_VERSION, 1, replace(epochs.CURRENT, version=1, true_remedies=False))
    restated = replace(BACK, ticket=HELD, ref="b", held=ONE, volume=ONE // 2)
    clawback = replace(
        REMEDY, amount=-20_000 * ONE, removals=[Removal(ticket=HELD, held=ONE, volume=ONE)], positions=[]
    )
    for version, answer, balance in ((1, "rejected", 0), (2, "remedy", -10_010)):
        assert answer == take(dealer_with_claims(version=version), replace(REMEDY, positions=[restated]))[0].TYPE
        dealer = dealer_with_claims(version=version)
        take(dealer, inputs.SetGroup(group="g", keys={"negative_balance": "compensate"}), clawback)
        assert dealer.shard.desk.accounts[1].balance // (100 * ONE) == balance // 100


def mangled(chance, value):
    if isinstance(value, list):
        return [mangled(chance, each) for each in value * chance.choice([0, 1, 1, 1, 1, 1, 2])]
    if hasattr(value, "__dataclass_fields__"):
        kept = ("account", "side", "kind", "filling", "id", "operator")
        names = [each.name for each in fields(value) if each.name not in kept]
        return replace(value, **{name: mangled(chance, getattr(value, name)) for name in names})
    if chance.random() > 0.06:
        return value
    if isinstance(value, str):
        return chance.choice(["a", "b", "c", "USDJPY", "none"])
    numbers = [0, 1, -1, -ONE, ONE, GONE, HELD, ORDER, NOW + 1, 9 * 10**18, 10**27 - ONE, 10**45]
    return value if value is None and chance.random() < 0.5 else chance.choice(numbers)


def test_an_absurd_one_never_stops_the_shard():
    chance, parts, outcomes = random.Random(5), dealer_with_claims().checkpoint({}), set()
    others = [
        inputs.DealerClose(account=1, ticket=HELD, reason="r", volume=ONE, price=ONE),
        inputs.DealerCancel(account=1, ticket=ORDER, reason="r"),
        inputs.Reprice(account=1, ticket=HELD, reason="r", price=ONE),
        claim_inputs.Strike(quote=PastQuote("EURUSD", NOW, ONE, ONE), quote_position=2, comment="c"),
        claim_inputs.ImportQuotes(quotes=[PastQuote("EURUSD", NOW, ONE, ONE)], comment="c"),
    ]
    remedy = replace(REMEDY, positions=[replace(BACK, comment="c")], orders=[replace(RESTORED, comment="c")])
    for _ in range(200):
        dealer = Dealer.restore(parts)[0]
        for operation in (remedy, *chance.sample(others, 2)):
            with suppress(BadInput):
                check_input(operation := mangled(chance, operation))
                outcomes.add(take(dealer, operation)[0].TYPE)
        take(dealer, quote("1.07"), quote("1.2"), inputs.Report(account=1))
        assert Dealer.restore(dealer.checkpoint({}))[0].shard.snapshot(1) == dealer.shard.snapshot(1)
    assert outcomes == {"remedy", "rejected", "intervention", "quote_struck", "quotes_imported"}
