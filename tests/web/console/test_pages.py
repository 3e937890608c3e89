"""The console in Chromium."""

from decimal import Decimal

import pytest
from playwright.sync_api import expect

from infra.store.folder_socket import serve_store
from infra.store.store import open_store
from schemas.inputs import DealerClose
from streams.embedded.runner import append_operations
from tests.support import log_figures as figures
from tests.support.back_office import AT_RISK, HOSTILE, shared_run
from tests.support.console import PHONE, blank_page, console, fits, visit
from tests.support.stored_runs import first_day, flags, run_into, second_day


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return shared_run(tmp_path_factory)


@pytest.fixture(scope="module")
def url(run):
    with console(*run.flags) as url:
        yield url


def find(page, text):
    page.get_by_role("searchbox").fill(text)
    page.keyboard.press("Enter")


def test_the_desk_shows_exposure_risk_and_the_latest_deal(browser, run, url):
    held = figures.open_positions(figures.typed(run.log)).values()
    reported = next(record for record in run.of("account") if record["account"] == AT_RISK)
    with visit(browser, url) as page:
        for (symbol,), each in figures.grouped(held, "symbol"):
            net = page.locator("#exposure tbody tr", has_text=symbol).locator("td").last.inner_text()
            assert Decimal(net) == sum(one["volume"] * (-1 if one["side"] == "buy" else 1) for one in each)
        expect(page.locator("#deals tbody tr", has_text="dealer")).to_contain_text(run.of("deal")[-1]["ticket"])
        page.locator("#at-risk tbody a").first.click()
        expect(page.locator("h1")).to_contain_text(f"Account {AT_RISK}")
        expect(page.locator(".tiles")).to_contain_text(f"Equity{Decimal(reported['equity']):,.2f}")


def test_search_finds_accounts_and_tickets_and_comments_stay_text(browser, run, url):
    ticket = next(deal["ticket"] for deal in run.of("deal") if deal["comment"] == HOSTILE[0])
    with visit(browser, url) as page:
        find(page, ticket)
        expect(page.locator("#timeline h2")).to_contain_text(f"of ticket {ticket}")
        assert page.locator("#timeline .tag").all_inner_texts() == [
            "deal",
            "instruction",
            "order",
            "deal",
            "order",
            "instruction",
        ]
        expect(page.locator("#timeline q").first).to_have_text(HOSTILE[0])
        find(page, HOSTILE[0])
        expect(page.locator("main q")).to_have_text(HOSTILE[0])
        find(page, " 1 ")
        expect(page.locator("#open-trades")).to_contain_text(HOSTILE[1])
        assert page.locator("main script").count() == 0
        page.get_by_text("This month's statement").click()
        expect(page.locator("h1")).to_have_text("Statement")
        expect(page.locator("table.open_trades")).to_contain_text(HOSTILE[1])
        expect(page.locator("td.number").first).to_have_css("text-align", "right")


def test_the_timeline_pages_through_every_record_once(browser, run, url):
    seen, seqs = [], [record["seq"] for record in run.log if record["account"] == 4]
    with visit(browser, url) as page:
        page.goto(f"{url}accounts/4?before={seqs[150]}")
        while True:
            seen += map(int, page.locator("#timeline td:last-child").all_inner_texts())
            if not (older := page.get_by_role("link", name="Older")).count():
                break
            page.goto(url + older.get_attribute("href")[1:])
    assert seen == seqs[149::-1]


def test_a_claim_leads_to_its_evidence(browser, url):
    with visit(browser, url) as page:
        page.get_by_role("link", name="Claims").click()
        expect(page.locator("#claims tbody tr")).to_contain_text(HOSTILE[0])
        expect(page.locator("#claims tbody tr")).to_contain_text("12.34")
        page.get_by_role("link", name="evidence").click()
        expect(page.locator("body")).to_contain_text("Closed in error.")
        assert page.title() != "hacked"


def test_it_refreshes_whoever_holds_the_folder_and_says_when_it_cannot(browser, tmp_path):
    run_into(location := (tmp_path / "store", None), tmp_path, first_day())
    with blank_page(browser) as page:
        long_lots = page.locator("#exposure tbody td:nth-last-child(4)")
        with console(*flags(location)) as url:
            page.goto(url)
            expect(long_lots).to_have_text("1.50")
            page.get_by_role("searchbox").fill("half typed")
            run_into(location, tmp_path, second_day(), "--append")
            expect(long_lots).to_have_text("0.50")
            with open_store(*location) as store, serve_store(store, location[0]):  # as `up` holds it
                append_operations(store, [DealerClose(account=3, ticket=3_000_000_003, reason="test")])
                expect(page.locator("#exposure")).to_contain_text("Nothing is open")
            expect(page.get_by_role("searchbox")).to_have_value("half typed")
            page.goto(url + "symbols")
            expect(page.locator(".age").first).to_be_visible()
        expect(page.get_by_role("alert")).to_contain_text("Not refreshing")
        expect(page.locator(".age").first).to_be_hidden()


def test_a_phone_shows_the_figures_that_matter_without_scrolling_sideways(browser, url):
    with visit(browser, url, viewport=PHONE) as page:
        for heading in ("Broker net", "Level", "Client's profit"):
            expect(page.get_by_role("columnheader", name=heading).first).to_be_visible()
        expect(page.locator("#clock")).to_contain_text("Stored run")
        assert fits(page)
        for path in ("claims", "symbols", f"accounts/{AT_RISK}"):
            page.goto(url + path)
            assert fits(page), path
        expect(page.locator("#open-trades td.profit").first).to_be_visible()
