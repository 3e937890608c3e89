"""The terminal in Chromium."""

import signal
from itertools import pairwise

from playwright.sync_api import expect

from tests.support.console import PHONE, fits, visit
from tests.support.web import token

HOSTILE = "<img src=x onerror=alert(1)>"

_UNDER = "(cell) => getComputedStyle(cell, '::after').content"


def press(page, name):
    """By keyboard."""
    page.get_by_role("button", name=name).first.press("Enter")


def test_a_client_deals_changes_closes_and_disputes_by_keyboard(browser, broker):
    client = broker.client()
    with visit(browser, f"{broker.url}#token={client.token}") as page:
        said, positions = page.locator("#said"), page.locator("#positions tbody tr")
        expect(page.locator("#prices tr").first).to_contain_text("EURUSD1.100001.10010")
        assert "token" not in page.url
        page.get_by_label("Lots").fill("0,5")
        page.keyboard.press("Enter")  # which must pick no side
        press(page, "Buy")
        expect(said).to_contain_text("Bought 0.50 EURUSD at 1.10010")
        expect(page.locator("#equity")).to_have_text("99,995.00")
        expect(page.locator("#chart .level.buy")).to_contain_text("Buy 0.50 EURUSD")
        assert len(client.get("account")["positions"]) == 1

        for level, answer in (("1.2", "The stop loss or take profit is not allowed: "), ("1.05", "is changed")):
            press(page, "Modify")
            page.get_by_role("dialog").get_by_label("Stop loss").fill(level)
            page.keyboard.press("Enter")
            expect(said).to_contain_text(answer)
        expect(positions).to_contain_text("1.05000")
        press(page, "Close")
        page.get_by_label("Lots to close").fill("0.2")
        page.keyboard.press("Enter")
        expect(positions).to_contain_text("Buy 0.30")

        page.get_by_label("Type").select_option("limit")
        page.get_by_label("Price", exact=True).fill("1.2")
        press(page, "Sell")
        press(page, "Orders")
        expect(page.locator("#orders tbody")).to_contain_text("Sell limit 0.50 EURUSD1.20000")
        press(page, "Cancel")
        expect(page.locator("#orders tbody tr")).to_have_count(0)

        broker.desk.operate("notice", account=client.number, text=HOSTILE)
        press(page, "Notices")
        expect(page.locator("#notices tbody")).to_contain_text(HOSTILE)
        page.reload()
        press(page, "History")
        expect(page.locator("#history tbody tr")).to_contain_text(["Sold to close 0.20", "Bought 0.50", "Deposit"])
        press(page, "Dispute")
        page.get_by_label("What went wrong?").fill(HOSTILE)
        page.keyboard.press("Enter")
        expect(page.locator("#claims tbody")).to_contain_text("Refused")
        expect(said).to_contain_text("is refused")
        press(page, "Evidence")
        expect(page.locator("#evidence").get_by_text(HOSTILE, exact=True)).to_be_visible()
        assert page.locator("img").count() == 0

    (claim,) = client.get("claims")
    complaint = {"at": claim["at"], "tickets": claim["tickets"], "text": HOSTILE}
    assert client.request("POST", "/v1/claims", complaint).body == claim
    opening = client.get("history")["records"][1]
    assert client.request("POST", "/v1/claims", complaint | {"at": opening["time"]}).body["at"] == opening["time"]
    assert broker.client().request("GET", f"/v1/claims/{claim['claim']}/evidence").status == 404


def test_on_a_phone_a_request_is_recalled_and_a_requote_accepted(browser, broker):
    client = broker.client("desk")
    with visit(browser, broker.url, viewport=PHONE) as page:
        said = page.locator("#said")
        page.get_by_label("Token").fill(client.token)
        page.keyboard.press("Enter")
        expect(page.locator("#sell-price")).to_have_text("1.09997")
        page.get_by_label("Lots").fill("6")
        press(page, "Orders")
        press(page, "Buy")
        press(page, "Recall")
        expect(said).to_contain_text("It is recalled")
        press(page, "Buy")
        expect(said).to_contain_text("waiting for the dealer")
        page.reload()
        expect(page.get_by_role("status")).to_have_text("Live")
        request = {"account": client.number, "request": client.get("account")["requests"][0]["ref"]}
        broker.desk.operate("answer", **request, verdict="requote", bid="11.003", ask="11.005")
        broker.desk.operate("deposit", account=client.number, amount="1")
        expect(page.locator("#balance")).to_have_text("100,001.00")
        press(page, "History")
        expect(page.locator("#history tbody tr")).to_have_count(2)
        expect(page.locator("#words")).to_be_empty()  # the dealer's slip is not the client's refusal
        broker.desk.operate("answer", **request, verdict="requote", bid="1.1003", ask="1.1005")
        expect(said).to_contain_text("You are offered EURUSD at 1.10050")
        press(page, "Accept")
        expect(said).to_contain_text("Bought 6.00 EURUSD at 1.10050")
        for tab in ("Notices", "History", "Positions"):
            press(page, tab)
            expect(page.locator(f"#{tab.lower()} tbody tr").first).to_be_visible()
            assert fits(page), tab
        expect(page.locator("#positions .loss")).to_have_text("-318.00")
        assert "at 1.10050" in page.locator("#positions tbody td:visible").first.evaluate(_UNDER)


def test_a_requote_is_accepted_within_the_deviation_and_close_levels_stay_readable(browser, broker):
    def move_first(route):
        broker.quote("1.1005", "1.1006", "GBPUSD")
        route.continue_()

    client = broker.client("desk")
    for price in ("1.2", "1.3"):
        client.send("place", symbol="GBPUSD", kind="buy_stop_limit", volume="1", price=price, limit_price="1.15")
    with visit(browser, f"{broker.url}#token={client.token}") as page:
        press(page, "GBPUSD")
        expect(page.locator("#buy-price")).to_have_text("1.10010")
        page.route("**/instructions", move_first, times=1)
        try:
            press(page, "Buy")
            expect(page.locator("#said")).to_contain_text("The price has changed. You are offered GBPUSD at 1.10060")
            broker.quote("1.10051", "1.10061", "GBPUSD")
            press(page, "Accept")
            expect(page.locator("#said")).to_contain_text("Bought 0.10 GBPUSD")
            expect(page.locator("#chart .level")).to_have_count(4)
        finally:
            broker.quote("1.1", "1.1001", "GBPUSD")
        tops = page.evaluate("[...document.querySelectorAll('.level rect')].map((tag) => +tag.getAttribute('y'))")
        assert all(below - above > 15.9 for above, below in pairwise(sorted(tops)))
        expect(page.locator("#orders")).to_contain_text("limit 1.15000")

        later = client.get("account") | {"time": "2090-01-01T00:00:00.000000Z", "seq": 10**9}
        page.route("**/account", lambda route: route.fulfill(json=later))
        expect(page.locator("#chart-title")).to_contain_text("last quoted")


def test_it_says_when_it_has_lost_the_server_or_its_token(browser, broker):
    client = broker.client()
    with visit(browser, f"{broker.url}#token={client.token}") as page:
        expect(page.get_by_role("status")).to_have_text("Live")
        broker.web.signal(signal.SIGSTOP)
        try:
            expect(page.get_by_role("alert")).to_contain_text("Connection lost")
        finally:
            broker.web.signal(signal.SIGCONT)
        expect(page.get_by_role("status")).to_have_text("Live")
        page.goto(f"{broker.url}#token={token(client.number, seconds=-1)}")
        expect(page.locator("#sign-in")).to_contain_text("expired")
