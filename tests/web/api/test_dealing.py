from concurrent.futures import ThreadPoolExecutor

import pytest

from infra.store.store import open_store
from schemas.flat import json_values
from streams.kafka.history import TopicHistory
from tests.support.kafka import eventually
from tests.support.services import listening_ports
from tests.support.web import Client, token
from web.api.rates import Rates
from web.problems import Problem

BUY = {"type": "open", "id": "a", "symbol": "EURUSD", "side": "buy", "volume": 0.1}


def logged(broker, account):
    with TopicHistory(broker.cluster) as history:
        return [json_values(each) for each in history.read_log(account % 2) if each.account == account]


def test_an_answer_is_what_the_log_holds_and_the_account_is_what_a_report_gives(broker):
    client = broker.client()
    opened = client.buy(id="a", volume="1", sl="1.05", time="2090-01-01T00:00:00Z", received="2001-01-01T00:00:00Z")
    refused = client.buy(volume="0.001")
    placed = client.send("place", symbol="GBPUSD", kind="buy_limit", volume="2", price="1.09", account=client.number)
    assert opened + refused + placed == logged(broker, client.number)[2:]
    assert [each["type"] for each in refused] == ["instruction", "rejected"]
    assert opened[0]["time"] < "2090"
    account, (report,) = client.get("account"), broker.desk.operate("report", account=client.number)
    for figure in ("balance", "equity", "margin", "free_margin", "margin_level"):
        assert account[figure] == report[figure]
    (held,), (working,) = account["positions"], account["orders"]
    assert held.items() >= {"ref": "a", "price": "1.1001", "sl": "1.05", "tp": None, "profit": "-10"}.items()
    assert working.items() >= {"ticket": placed[-1]["ticket"], "kind": "buy_limit", "price": "1.09"}.items()
    assert [each["type"] for each in client.get("history")["records"]] == ["deal", "balance"]


def test_a_repeated_id_gives_the_first_answer_however_the_requests_race(broker):
    client = broker.client()
    with ThreadPoolExecutor(8) as threads:
        answers = list(threads.map(lambda _: client.request("POST", "/v1/instructions", BUY).body, range(8)))
    again = client.request("POST", "/v1/instructions", BUY)
    assert answers == [again.body] * 8 and again.headers["Dealstream-Repeat"] == "true"
    other = client.request("POST", "/v1/instructions", BUY | {"side": "sell"}).body
    assert other["records"] == again.body["records"] and "other content" in other["warning"]
    assert len(client.get("account")["positions"]) == 1
    # An operation's ids are its own, and are kept too.
    deposits = [broker.desk.operate("deposit", account=client.number, id="a", amount="5") for _ in range(2)]
    assert deposits[0] == deposits[1] and [each["type"] for each in deposits[0]] == ["balance"]
    assert client.request("POST", "/v1/instructions", BUY).body == again.body
    assert client.get("account")["balance"] == "100005"


def test_an_operations_id_that_is_used_for_something_else_is_told_from_a_repeat(broker):
    client = broker.client()
    deposit = {"type": "deposit", "id": "wire", "account": client.number, "amount": "5"}
    setting = {"type": "set_symbol", "id": "terms", "symbol": "HIDDEN", "swap_short": -1.5, "stops_level": 0}
    for first, other in ((deposit, deposit | {"amount": "500"}), (setting, setting | {"trade_mode": "halted"})):
        answers = [broker.desk.request("POST", "/v1/operations", each).body for each in (first, first, other)]
        assert ["warning" in each for each in answers] == [False, False, True]
        assert answers[0]["records"] == answers[1]["records"] == answers[2]["records"]


def test_what_is_refused_with_which_status(broker):
    client = broker.client()
    reader, nobody = Client(client.port, token(client.number, "read")), Client(client.port, None)
    deposit = {"type": "deposit", "account": client.number, "id": "d", "amount": "1"}
    before = logged(broker, client.number)
    for who, route, body, status in [
        (nobody, "instructions", BUY, 401),
        (nobody, "operations", deposit, 401),
        (reader, "instructions", BUY, 403),
        (broker.desk, "instructions", BUY, 403),
        (client, "operations", deposit, 403),
        (client, "instructions", BUY | {"account": client.number + 1}, 403),
        (client, "instructions", deposit, 400),
        (client, "instructions", BUY | {"slx": "1"}, 400),
        (client, "instructions", BUY | {"id": None}, 400),
        (client, "instructions", BUY | {"\ud800": 1}, 400),
        (client, "instructions", BUY | {"comment": "x" * 70_000}, 413),
        *((client, "instructions", text, 400) for text in (b"", b"[]", b"{", b"\xff", b"[" * 60_000, b"NaN")),
        (broker.desk, "operations", BUY | {"account": client.number}, 400),
        (broker.desk, "operations", deposit | {"id": None}, 400),
        (broker.desk, "operations", {"type": "quote", "symbol": "EURUSD", "bid": 1, "ask": 1}, 400),
        (broker.desk, "operations", deposit | {"comment": "x" * (2 << 20)}, 413),
    ]:
        assert who.request("POST", f"/v1/{route}", body).status == status, str(body)[:200]
    for route in ("account", "quotes", "history", "notices", "claims"):
        statuses = [who.request("GET", f"/v1/{route}").status for who in (nobody, broker.desk, reader)]
        assert statuses == [401, 403, 200]
        assert reader.request("GET", f"/v1/{route}?account={client.number + 1}").status == 403
    assert Client(client.port, token(999_999)).request("GET", "/v1/account").status == 404
    assert logged(broker, client.number) == before


def test_an_operation_is_journaled_under_the_name_in_the_token(broker):
    account = broker.client().number
    (refusal,) = broker.desk.operate("withdraw", account=account, id="w", amount="100001", operator="somebody else")
    assert refusal["reason"] == "no_money"
    sql = f"SELECT operator, outcome FROM operations WHERE account = {account} AND id = 'w'"
    with open_store(None, broker.store[1]) as store:
        eventually(lambda: store.query(sql).rows == [("night-desk", "refused")])
    misspelt = broker.desk.request("POST", "/v1/operations", {"type": "set_symbol", "symbol": "EURUSd", "swap_long": 1})
    assert [each["type"] for each in misspelt.body["records"]] == ["rejected"]


def test_a_client_sees_its_own_prices_and_symbols_and_never_a_refused_quote(broker):
    def prices(client):
        return {each["symbol"]: (each["bid"], each["ask"]) for each in client.get("quotes")}

    plain, marked = broker.client(), broker.client("desk")
    broker.desk.operate("set_account", account=marked.number, markup=20)
    broker.quote("1.2", "1.2001")  # a spike
    broker.quote("1.1002", "1.1001")  # crossed
    assert prices(plain) == dict.fromkeys(("EURUSD", "GBPUSD", "HIDDEN"), ("1.1", "1.1001"))
    assert prices(marked) == {"EURUSD": ("1.09997", "1.1003"), "GBPUSD": ("1.1", "1.1003")}
    assert [each["symbol"] for each in marked.get("symbols")] == ["EURUSD", "GBPUSD"]
    broker.quote("1.1", "1.1001")
    assert next(each for each in marked.buy() if each["type"] == "deal")["price"] == "1.1003"
    bars = eventually(lambda: marked.get("bars?symbol=EURUSD&minutes=60"))
    assert bars[-1]["close"] == "1.09997" and max(bar["high"] for bar in bars) < "1.11"
    assert marked.request("GET", "/v1/bars?symbol=HIDDEN").status == 404


def test_notices_reach_only_those_whom_they_concern(broker):
    retail, desk = broker.client(), broker.client("desk")
    since = retail.get("account")["time"]
    for _ in range(2):
        broker.desk.operate("notice", id="once", text="to all")
    broker.desk.operate("notice", text="to retail", group="retail")
    broker.desk.operate("notice", text="to one", account=desk.number)
    broker.desk.operate("set_group", group="retail", max_orders=900)
    broker.desk.operate("set_symbol", symbol="HIDDEN", swap_long=-3, spike_points=9000)
    told = [
        [each["text"] for each in who.get(f"notices?since={since}") if each["kind"] != "terms"]
        for who in (retail, desk)
    ]
    assert told[0][2:] == ["to retail", "to all"] and "-3" in told[0][0] and "900" in told[0][1]
    assert told[1] == ["to one", "to all"]


def test_the_rate_is_each_accounts_own_and_comes_back(monkeypatch):
    now = [0.0]
    monkeypatch.setattr("web.api.rates.time", type("Clock", (), {"monotonic": lambda: now[0]}))
    rates = Rates(4)
    for allowed in (20, 4):
        for _ in range(allowed):
            rates.spend(1)
        with pytest.raises(Problem, match="4 requests a second"):
            rates.spend(1)
        rates.spend(2)
        now[0] += 1


def test_it_listens_on_loopback_alone_and_has_metrics(broker):
    broker.client().buy()
    assert f"0100007F:{broker.web.port:04X} 00000000:0000 0A" in open(f"/proc/{broker.web.pid}/net/tcp").read()  # noqa: SIM115
    assert len(listening_ports(broker.web.pid)) == 2
    assert broker.web.get("/ready")[0] == 200
    assert 'dealstream_web_requests_total{route="/v1/instructions",status="200"}' in broker.web.get("/metrics")[1]
