"""`dealstream service feed` as a process, between real providers' sockets and a real Kafka."""

import re
from contextlib import ExitStack

import pytest

from schemas.codec import decode
from schemas.numbers import number_text
from streams.kafka.cluster import Cluster
from tests.support.fix import Script, accept_logon, change, listener, provider_table, snapshot
from tests.support.kafka import eventually, flags, messages_in
from tests.support.quickfix import quickfix_acceptor
from tests.support.secure_kafka import (
    documented_roles,
    grant_documented_acls,
    make_certificates,
    password_of,
    secure_kafka,
)
from tests.support.services import Process


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def quickfix(certificates):
    with quickfix_acceptor(certificates) as acceptor:
        yield acceptor


@pytest.fixture
def start(cluster, tmp_path):
    cluster.create_topics(1)
    with ExitStack() as stack:

        def start(config):
            (tmp_path / "feed.toml").write_text(config)
            words = ["service", "feed", *flags(cluster), "--feed-config", tmp_path / "feed.toml", "--health-port", 0]
            stack.callback((process := Process(words, tmp_path / "feed.log")).kill)
            return process

        yield start


def published(cluster, count):
    def quotes():
        found = [decode(message.value()) for message in messages_in(cluster, "quotes")]
        return len(found) >= count and found

    return eventually(quotes)


def tops(quotes):
    return [f"{quote.symbol} {number_text(quote.bid_e9)} {number_text(quote.ask_e9)}" for quote in quotes]


def metric(feed, name):
    return float(re.search(rf"^dealstream_feed_{re.escape(name)} (.+)$", feed.get("/metrics")[1], re.MULTILINE)[1])


def test_a_whole_life_against_quickfix(cluster, certificates, quickfix, start, monkeypatch, tmp_path):
    def subscriptions(count):
        eventually(lambda: sum(each["263"] == "1" for each in quickfix.messages("in", "V")) >= count)

    def book(bid, ask):
        return f"35=W|55=EUR/USD|268=2|269=0|270={bid}|271=100000|269=1|270={ask}|271=250000"

    (tmp_path / "password").write_text("hunter2\n")
    monkeypatch.setenv("DEALSTREAM_FEED_LP_USERNAME", "broker")
    monkeypatch.setenv("DEALSTREAM_FEED_LP_PASSWORD_FILE", str(tmp_path / "password"))
    monkeypatch.setenv("DEALSTREAM_FEED_LP_CA_FILE", str(certificates / "ca.crt"))
    feed = start("max_lag_seconds = 90\n" + provider_table(port=quickfix.port, keys="depth = 3\nheartbeat_seconds = 5"))
    subscriptions(2)
    eventually(lambda: feed.get("/ready")[0] == 200)
    deeper = "35=X|268=2|279=0|269=0|55=EUR/USD|270=1.0999|271=50000|279=0|269=1|55=EUR/USD|270=1.1001|271=1000"
    quickfix.do(book("1.1", "1.1002"), deeper, "35=1|112=are-you-there")
    second = published(cluster, 2)[1]
    assert [
        [(number_text(each.price_e9), number_text(each.lots_e9)) for each in side]
        for side in (second.bids, second.asks)
    ] == [
        [("1.1", "1"), ("1.0999", "0.5")],
        [("1.1001", "0.01"), ("1.1002", "2.5")],
    ]
    eventually(lambda: any(each.get("112") == "are-you-there" for each in quickfix.messages("in", "0")))

    quickfix.do("forget")  # It asks for that message again after our next heartbeat.
    eventually(lambda: quickfix.messages("in", "4"))
    quickfix.do("skip", deeper)
    subscriptions(4)
    quickfix.do(book("1.2", "1.2002"))
    published(cluster, 3)
    quickfix.do("drop")
    subscriptions(6)
    quickfix.do(deeper, book("1.3", "1.3002"))
    quotes = published(cluster, 4)
    assert tops(quotes) == ["EURUSD 1.1 1.1002", "EURUSD 1.1 1.1001", "EURUSD 1.2 1.2002", "EURUSD 1.3 1.3002"]
    assert len(quotes[-1].bids) == 1
    assert metric(feed, 'faults_total{kind="gap",provider="lp"}') == 1
    assert metric(feed, 'faults_total{kind="garbled",provider="lp"}') == 0

    assert feed.stop() == 0
    eventually(lambda: quickfix.messages("in", "5"))
    assert quickfix.messages("out", "3") + quickfix.messages("out", "j") == [], quickfix.text()
    assert "hunter2" not in feed.text()


@pytest.mark.parametrize(
    ("authority", "cause"), [("ca", "the provider refused: wrong password"), ("stranger", "certificate verify failed")]
)
def test_a_refused_logon_or_an_untrusted_provider_is_told(certificates, quickfix, start, monkeypatch, authority, cause):
    monkeypatch.setenv("DEALSTREAM_FEED_LP_PASSWORD", "guess")
    monkeypatch.setenv("DEALSTREAM_FEED_LP_CA_FILE", str(certificates / f"{authority}.crt"))
    feed = start(provider_table(port=quickfix.port, keys=""))
    feed.await_text(cause)
    assert feed.get("/ready")[0] == 503
    assert feed.stop() == 0


def test_a_symbol_moves_to_the_backup_when_the_connection_is_lost_and_comes_back(cluster, start):
    with listener() as main_server, listener() as backup_server:
        ports = {"main": main_server.getsockname()[1], "backup": backup_server.getsockname()[1]}
        top = "quiet_seconds = 600\nrecover_seconds = 0.001\nmax_lag_seconds = 90\n"
        feed = start(top + "".join(provider_table(name, port) for name, port in ports.items()))
        main, backup = Script("main"), Script("backup")
        with accept_logon(backup_server, backup) as second:
            with accept_logon(main_server, main) as first:
                first.sendall(main("W", snapshot("1.1", "1.2")))
                published(cluster, 1)
                second.sendall(backup("W", snapshot("2.1", "2.2")) + backup("W", snapshot("2000", "2001", "GOLD")))
                published(cluster, 2)
            feed.await_text("disconnected")
            second.sendall(backup("X", change("b", "2.15")))
            published(cluster, 3)
            assert metric(feed, 'source{provider="backup",symbol="EURUSD"}') == 1
            with accept_logon(main_server, main := Script("main")) as first:
                first.sendall(main("W", snapshot("1.3", "1.4")))
                eventually(lambda: first.sendall(main("X", change("b", "1.3"))) or "comes from main" in feed.text())
                quotes = tops(published(cluster, 4))
    assert quotes[:4] == ["EURUSD 1.1 1.2", "XAUUSD 2000 2001", "EURUSD 2.15 2.2", "EURUSD 1.3 1.4"]


def test_with_only_its_acls_it_outlasts_kafka_and_sends_no_stale_price(certificates, tmp_path, monkeypatch):
    with secure_kafka(certificates, documented_roles()) as kafka, listener() as server, ExitStack() as stack:
        grant_documented_acls(kafka)
        (cluster := Cluster(kafka.bootstrap, "dealstream")).create_topics(1)
        login = {
            "PROTOCOL": "SASL_PLAINTEXT",
            "MECHANISM": "PLAIN",
            "USERNAME": "feed",
            "PASSWORD": password_of("feed"),
        }
        for name, value in login.items():
            monkeypatch.setenv(f"DEALSTREAM_KAFKA_{name}", value)
        table = provider_table(port=server.getsockname()[1], keys="tls = false\nheartbeat_seconds = 600")
        (config := tmp_path / "feed.toml").write_text("max_lag_seconds = 90\n" + table)
        words = ["service", "feed", "--kafka", kafka.address("BARE"), "--feed-config", config, "--health-port", 0]
        stack.callback((feed := Process(words, tmp_path / "feed.log")).kill)
        provider = stack.enter_context(accept_logon(server, script := Script()))

        def is_delivered(bid):
            provider.sendall(script("W", snapshot(bid, "1.4")))
            return f"EURUSD {bid} 1.4" in tops(decode(each.value()) for each in messages_in(cluster, "quotes"))

        eventually(lambda: is_delivered("1.1"))
        eventually(lambda: feed.get("/ready")[0] == 200)
        kafka.kill()
        provider.sendall(script("W", snapshot("1.2", "1.4")))
        eventually(lambda: feed.get("/ready")[0] == 503)
        assert "Kafka is not taking quotes" in feed.text()
        kafka.start()
        eventually(lambda: is_delivered("1.3"))
        eventually(lambda: feed.get("/ready")[0] == 200)
        assert "EURUSD 1.2 1.4" not in tops(published(cluster, 2))
        assert metric(feed, "undelivered_total") >= 1
        assert metric(feed, 'faults_total{kind="disconnected",provider="lp"}') == 0
