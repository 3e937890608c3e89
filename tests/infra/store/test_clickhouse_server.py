"""TLS, passwords and outages, on an old server of these tests' own, and passing errors on a current one."""

import subprocess
from contextlib import closing
from functools import partial

import pytest

from infra.local.clickhouse import InstalledClickHouse, local_clickhouse
from infra.store.clickhouse_server import ServerEngine
from infra.store.native import encode_block
from infra.store.store import QueryFailed, StoreUnavailable, open_store
from schemas.errors import BadInput
from tests.support.records import sample_log

PASSWORD = "s3cret-word"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("secure")
    command = "openssl req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out ca.pem -days 2 -subj /CN=dealstream"
    subprocess.run([*command.split(), "-addext", "subjectAltName=IP:127.0.0.1"], cwd=folder, check=True)
    secure = partial(InstalledClickHouse, password=PASSWORD, tls=(folder / "ca.pem", folder / "key.pem"))
    with local_clickhouse(folder, secure) as started:
        yield started
        started.kill()


def test_tls_needs_a_trusted_certificate(server, monkeypatch):
    url = f"clickhouses://127.0.0.1:{server.tls_port}/secure"
    monkeypatch.setenv("DEALSTREAM_CLICKHOUSE_PASSWORD", PASSWORD)
    with pytest.raises(BadInput, match="not trusted"):
        open_store(None, url, create=True)

    monkeypatch.setenv("DEALSTREAM_CLICKHOUSE_CA_FILE", str(server.folder / "ca.pem"))
    with open_store(None, url, create=True) as store:
        store.write_log(sample_log()[0])
        assert list(store.read_log(0)) == sample_log()[0]


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("clickhouse://default:s3cret-wrong@127.0.0.1:{port}/db", "refused the user or the password"),
        ("clickhouse://default:s3cret-word@127.0.0.1:{port}/absent", "there is no store"),
        ("clickhouse://default:s3cret/word@127.0.0.1:{port}/db", "looks like"),
        ("clickhouse://default:s3cret-word@127.0.0.1:{port}/a`b", "looks like"),
        ("http://default:s3cret-word@127.0.0.1:{port}/db", "looks like"),
    ],
)
def test_an_error_names_the_cause_and_never_the_password(server, caplog, url, cause):
    with pytest.raises(BadInput, match=cause) as caught:
        open_store(None, url.format(port=server.port))
    assert not isinstance(caught.value, StoreUnavailable)
    assert "s3cret" not in str(caught.value) + caplog.text


def test_a_store_carries_on_after_its_server_was_killed(server, tmp_path, monkeypatch):
    (tmp_path / "password").write_text(PASSWORD + "\n")
    monkeypatch.setenv("DEALSTREAM_CLICKHOUSE_PASSWORD_FILE", str(tmp_path / "password"))
    messages, _ = sample_log()
    with open_store(None, server.url("outage"), create=True) as store:
        store.write_log(messages[:5])
        server.kill()
        with pytest.raises(StoreUnavailable):
            store.write_log(messages[5:])
        with pytest.raises(StoreUnavailable):
            open_store(None, server.url("outage"))
        server.start()
        store.write_log(messages[5:])
        assert list(store.read_log(0)) == messages


@pytest.fixture
def engine(clickhouse_url):
    with closing(ServerEngine(clickhouse_url, create=True)) as opened:
        yield opened


def test_an_error_that_passes_may_be_tried_again_and_a_wrong_statement_may_not(engine):
    def fail(code):
        engine.fetch(f"SELECT throwIf(1, 'cause', toInt32({code})) SETTINGS allow_custom_error_code_in_throwif = 1")

    for code in (745, 439, 201, 499, 722, 285, 75, 241, 252, 999):
        with pytest.raises(StoreUnavailable, match="cause"):
            fail(code)
    for code in (47, 60, 62, 497):  # an unknown column or table, bad syntax, and no right
        with pytest.raises(QueryFailed, match="cause"):
            fail(code)


def test_the_first_insert_after_a_disconnect_has_its_settings(engine):
    seen = "waits UInt8 DEFAULT NOT getSetting('async_insert')"
    engine.execute(f"CREATE TABLE probe (n UInt64, {seen}) ENGINE = MergeTree PARTITION BY n ORDER BY n")
    engine.close()
    engine.insert("probe", encode_block({"n": "UInt64"}, [{"n": range(101)}]))  # the default allows 100 partitions
    assert engine.fetch("SELECT count(), min(waits) FROM probe") == [(101, 1)]
