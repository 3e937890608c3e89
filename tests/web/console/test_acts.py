"""The web service's console, where a dealer is logged in and can act."""

import html
import re
import time
from types import SimpleNamespace
from urllib.parse import urlencode

from playwright.sync_api import expect
from starlette.routing import Router
from starlette.testclient import TestClient

from infra.store.store import open_store
from tests.support.console import PHONE, fits, visit
from tests.support.kafka import eventually
from tests.support.web import Client, token
from web.console.site import Site


def mode(client):
    return next(each["trade_mode"] for each in client.get("symbols") if each["symbol"] == "GBPUSD")


def do_it(page, preview, outcome):
    expect(page.locator("#preview")).to_contain_text(preview)
    page.get_by_role("button", name="Do it as day-desk").click()
    expect(page.locator("#outcome")).to_contain_text(outcome)
    page.get_by_role("link", name="Back to the desk").click()


def test_a_dealer_answers_the_queue_and_halts_a_symbol_each_after_a_preview(browser, broker):
    client = broker.client("desk")
    client.buy(volume="7", id="large & <b>")
    broker.desk.operate("withdraw", account=client.number, amount="777777")
    with visit(browser, f"{broker.url}console/login#token={token('day-desk', 'desk')}", viewport=PHONE) as page:
        expect(page.locator("#clock")).to_contain_text("Live")
        expect(page.locator("#refused")).to_contain_text("night-desk")
        expect(page.locator("#queue")).to_contain_text("7.00")
        assert fits(page)
        page.locator("#queue tr", has_text="7.00").get_by_role("link", name="Answer").click()
        expect(page.locator("#preview")).to_be_visible()
        expect(page.get_by_label("Bid, for a requote")).to_have_value("1.09997")
        page.get_by_label("Answer").select_option("requote")
        page.get_by_label("Ask, for a requote").fill("11.001")
        page.keyboard.press("Enter")
        expect(page.locator("#problem")).to_contain_text("It would be refused: 11.001 is more than")
        assert not page.get_by_role("button", name="Do it").count()
        page.get_by_label("Answer").select_option("confirm")
        page.get_by_role("button", name="Preview").click()
        assert not client.get("account")["positions"]
        do_it(page, "1.10010", "Bought 7 lots")
        assert len(client.get("account")["positions"]) == 1
        for verb, after in (("Halt", "halted"), ("Resume", "full")):
            page.get_by_role("link", name="Symbols").click()
            page.locator("tr", has_text="GBPUSD").get_by_role("link", name=verb).click()
            do_it(page, f"to {after}", after)
            assert mode(client) == after
            expect(page.locator("#halted", has_text="GBPUSD")).to_have_count(int(verb == "Halt"))
        page.get_by_role("button", name="Sign out").click()
        expect(page.locator("h1")).to_have_text("Sign in")
    with open_store(None, broker.store[1]) as store:
        done = store.query("SELECT type FROM operations WHERE operator = 'day-desk' ORDER BY time_us").rows
    assert done == [("answer",), ("set_symbol",), ("set_symbol",)]


def test_a_dealer_opens_a_claim_and_settles_it(browser, broker):
    client = broker.client()
    deal = next(each for each in client.buy(volume="1") if each["type"] == "deal")
    broker.desk.operate(
        "dealer_close", account=client.number, ticket=deal["ticket"], price="1.05", reason="x", force=True
    )
    broker.await_stored(client)
    with visit(browser, f"{broker.url}console/login#token={token('day-desk', 'desk')}") as page:
        expect(page.locator("#exposure")).to_be_visible()
        page.get_by_role("searchbox").fill(deal["ticket"])
        page.keyboard.press("Enter")
        page.get_by_role("link", name="Open a claim").click()
        page.get_by_label("Complaint").fill("Closed far from the market")
        page.keyboard.press("Enter")
        do_it(page, "Upheld", "is upheld")
        assert client.get("account")["balance"] == "94990"
        page.get_by_role("link", name="Settle").click()
        with visit(browser, f"{broker.url}#token={client.token}") as terminal:
            terminal.get_by_role("button", name="History").click()
            do_it(page, "Upheld", "is settled")
            expect(terminal.locator("#history").get_by_text("Indemnification", exact=True)).to_be_visible()
            expect(terminal.locator("#said")).to_contain_text("is settled")
    assert client.get("account")["equity"] == "99990"


def test_nothing_is_done_without_a_login_a_preview_and_the_same_origin(broker):
    def post(who, fields, **headers):
        return who.request("POST", "/console/act/halt", urlencode(fields), **headers).status

    client, nobody = broker.client(), Client(broker.web.port, None)
    assert [who.request("GET", "/console/").status for who in (nobody, client)] == [401, 403]
    login = nobody.request("POST", "/console/login", urlencode({"token": broker.desk.token}))
    cookie, *attributes = login.headers["Set-Cookie"].split("; ")
    assert {"HttpOnly", "SameSite=strict", "Path=/console"} <= set(attributes)
    preview = nobody.request("GET", "/console/act/halt?symbol=GBPUSD", Cookie=cookie).body
    sealed = {name: html.unescape(value) for name, value in re.findall(r'hidden" name="(\w+)" value="(.*?)"', preview)}
    assert post(nobody, sealed) == 401
    assert post(nobody, sealed, Cookie=cookie, Origin="http://shop.example") == 403
    assert post(nobody, sealed, Cookie=cookie, **{"Sec-Fetch-Site": "same-site"}) == 403
    assert post(nobody, sealed | {"seal": ""}, Cookie=cookie) == 403
    assert post(nobody, sealed | {"terms": sealed["terms"].replace("GBP", "EUR")}, Cookie=cookie) == 403
    assert post(Client(broker.web.port, token("day-desk", "desk")), sealed) == 403
    assert broker.desk.request("GET", "/console/act/halt?symbol=EURUSd").status == 404
    assert mode(client) == "full"
    assert post(nobody, sealed, Cookie=cookie, Origin=broker.url[:-1]) == 200
    assert mode(client) == "halted"
    broker.desk.operate("set_symbol", symbol="GBPUSD", trade_mode="full")


def test_on_a_live_deployment_ages_follow_the_wall_clock(broker, monkeypatch):
    def desk():
        with TestClient(Router(Site(lambda: open_store(None, broker.store[1])).routes())) as console:
            return console.get("/").text

    broker.client().buy()
    broker.quote("1.1", "1.1001")
    eventually(lambda: "not live" not in (text := desk()) and re.search(r'age none">\d+ s<', text))
    later = time.time_ns() + 100 * 10**9
    monkeypatch.setattr("web.console.health.time", SimpleNamespace(time_ns=lambda: later))
    text = desk()
    assert "These figures are not live" in text and "no good quote for over a minute: EURUSD" in text
    assert re.search(r'age loss">\d min<', text) and "/act/" not in text
