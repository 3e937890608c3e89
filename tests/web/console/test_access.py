"""Every address here is on loopback: 127.0.0.2 stands for one that needs a token."""

import socket
from base64 import b64encode
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest

from dealstream.main import main
from tests.support.back_office import shared_run
from tests.support.console import console
from tests.support.stored_runs import first_day, run_into

TOKEN = "a long token: with ü"


@pytest.fixture
def run(tmp_path_factory):
    return shared_run(tmp_path_factory)


def ask(url, path="/", method="GET", **headers):
    connection = HTTPConnection(urlsplit(url).netloc, timeout=60)
    connection.request(method, path, headers=headers)
    response = connection.getresponse()
    response.text = response.read().decode()
    connection.close()
    return response


def test_without_a_token_only_its_own_names_are_answered_and_nothing_can_be_changed(run):
    with console(*run.flags) as url:
        assert urlsplit(url).hostname == "127.0.0.1"
        page = ask(url, "/claims", Host="localhost:1234")
        assert page.status == 200
        assert page.headers["Content-Security-Policy"].startswith("default-src 'none';")
        assert "unsafe" not in ask(url, "/accounts/1/statement").headers["Content-Security-Policy"]
        for host in ("desk.example", "127.0.0.1.example", "localhost@desk.example", ""):
            assert ask(url, Host=host).status == 421
        assert [ask(url, method=method).status for method in ("POST", "PUT", "DELETE")] == [501] * 3
        for path in ("/../site.py", "/accounts/99", "/accounts/1?ticket=1'", "/accounts/1/claims/1", "/search?q=%00"):
            assert ask(url, path).status == 404, path
        assert ask(url, "/search?q=" + "9" * 19).status == 404


@pytest.mark.parametrize(("token", "complaint"), [("", "needs a token"), ("short", "at least 16 characters")])
def test_another_address_needs_a_good_token(run, capsys, monkeypatch, token, complaint):
    monkeypatch.setenv("DEALSTREAM_CONSOLE_TOKEN", token)
    assert main(["console", "--host", "127.0.0.2", "--port", "0", *run.flags]) == 2
    assert complaint in capsys.readouterr().err


def test_with_a_token_every_page_needs_it(run, tmp_path):
    (tmp_path / "token").write_text(f"{TOKEN}\n", encoding="utf-8")
    with console("--host", "127.0.0.2", *run.flags, DEALSTREAM_CONSOLE_TOKEN_FILE=str(tmp_path / "token")) as url:
        for wrong in ("", "Bearer", f"Bearer {TOKEN[:-1]}", "Basic a", f"Basic {b64encode(b'a:b').decode()}"):
            for path in ("/", "/accounts/1", "/console.css"):
                assert ask(url, path, Authorization=wrong).status == 401
        assert ask(url).headers["WWW-Authenticate"].startswith("Basic")
        for right in (f"Bearer {TOKEN}".encode(), b"Basic " + b64encode(f"anyone:{TOKEN}".encode())):
            assert ask(url, "/claims", Authorization=right).status == 200


def test_a_missing_store_and_a_taken_port_are_named(run, tmp_path, capsys):
    assert main(["console", "--port", "0", "--data", str(tmp_path / "none")]) == 2
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["console", "--port", str(taken.getsockname()[1]), *run.flags]) == 2
    errors = capsys.readouterr().err
    assert "there is no store" in errors and "cannot listen on 127.0.0.1" in errors


def test_accounts_can_be_seen_on_a_server_of_any_age(clickhouse_url, tmp_path):
    run_into((None, clickhouse_url), tmp_path, first_day())
    with console("--clickhouse", clickhouse_url) as url:
        assert ask(url, "/search?q=2000000002").headers["Location"] == "/accounts/2?ticket=2000000002"
        assert "by its stop loss" in ask(url, "/accounts/2?ticket=2000000002").text
        assert "No claims" in ask(url, "/claims").text
        desk = ask(url).text
        assert "EURUSD" in desk or "need ClickHouse 24 or later" in desk
