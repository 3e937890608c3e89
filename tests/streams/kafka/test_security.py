import json
import os
import ssl
import subprocess
import sys
import uuid
from contextlib import ExitStack
from datetime import UTC

import pytest

from dealstream.main import main
from schemas.errors import BadInput
from schemas.inputs import Clock, Report
from schemas.numbers import ONE
from streams.control.submit import submit
from streams.files.json_lines import parse_line
from streams.kafka import admin
from streams.kafka.cluster import Cluster, connect
from streams.kafka.wire import RegistryUnavailable, Wire
from tests.support.compose import EXAMPLES, own_commands
from tests.support.kafka import eventually, messages_in
from tests.support.registry_senders import client_of
from tests.support.schema_registry import emptied_behind_gateway
from tests.support.secure_kafka import (
    KEY_PASSWORD,
    documented_roles,
    grant_documented_acls,
    make_certificates,
    password_of,
    secure_kafka,
)

TRUST = {"CA_FILE": "ca.crt"}
CERTIFICATE = TRUST | {"CERT_FILE": "client.crt", "KEY_FILE": "client.key", "KEY_PASSWORD": KEY_PASSWORD}
LOGIN = {"MECHANISM": "PLAIN", "USERNAME": "admin", "PASSWORD": password_of("admin")}
TLS_LOGIN = {"PROTOCOL": "SASL_SSL"} | TRUST | LOGIN


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def broker(certificates):
    with secure_kafka(certificates, documented_roles()) as kafka:
        grant_documented_acls(kafka)
        yield kafka


@pytest.fixture
def use(monkeypatch, certificates):
    def set_variables(settings, prefix="DEALSTREAM_KAFKA_"):
        for name, value in settings.items():
            monkeypatch.setenv(prefix + name, str(certificates / value) if name.endswith("_FILE") else value)

    return set_variables


@pytest.mark.parametrize(
    ("listener", "settings"),
    [
        ("MUTUAL", {"PROTOCOL": "SSL"} | CERTIFICATE),
        ("LOGIN", TLS_LOGIN | {"MECHANISM": "SCRAM-SHA-512"}),
        ("BARE", LOGIN | {"PROTOCOL": "sasl_plaintext", "MECHANISM": "scram-sha-256"}),
    ],
)
def test_every_kind_of_client_gets_in(broker, use, listener, settings):
    use(settings)
    cluster = Cluster(broker.address(listener), uuid.uuid4().hex)
    cluster.create_topics(1)
    producer = cluster.producer()
    producer.produce(cluster.topic("quotes"), b"librdkafka")
    assert producer.flush(60) == 0
    assert [message.value() for message in messages_in(cluster, "quotes")] == [b"librdkafka"]
    assert "hunter2" not in repr(cluster.security)


@pytest.mark.parametrize(
    ("listener", "host", "settings", "cause"),
    [
        ("LOGIN", "127.0.0.1", TLS_LOGIN | {"PASSWORD": "wrong-hunter2"}, "Invalid username or password"),
        ("LOGIN", "127.0.0.1", TLS_LOGIN | {"CA_FILE": "stranger.crt"}, "certificate verify failed"),
        ("LOGIN", "localhost", TLS_LOGIN, "certificate verify failed"),
        ("MUTUAL", "127.0.0.1", {"PROTOCOL": "SSL"} | TRUST, "cannot reach Kafka"),
    ],
)
def test_a_wrong_password_or_certificate_is_refused_and_not_shown(
    broker, use, monkeypatch, capfd, caplog, listener, host, settings, cause
):
    monkeypatch.setattr(admin, "CONNECT_SECONDS", 2)
    use(settings)
    cluster = Cluster(broker.address(listener).replace("127.0.0.1", host), "p")
    with pytest.raises(BadInput, match=cause) as refusal:
        cluster.admin()
    assert "hunter2" not in repr((refusal.value, capfd.readouterr(), caplog.text))


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"PROTOCOL": "TLS"}, "must be one of"),
        (LOGIN, "a login is set, so"),
        (TRUST | LOGIN | {"PROTOCOL": "SASL_PLAINTEXT"}, "certificates are set, so"),
        ({"PROTOCOL": "SASL_SSL", "USERNAME": "admin"}, "needs DEALSTREAM_KAFKA_MECHANISM"),
        (TLS_LOGIN | {"PASSWORD_FILE": "ca.crt"}, "and not both"),
        ({"PROTOCOL": "SASL_SSL", "PASSWORD_FILE": "hunter2"}, "PASSWORD_FILE names: No such file"),
        ({"PROTOCOL": "SSL", "CA_FILE": "absent"}, "cannot load.*No such file"),
        ({"PROTOCOL": "SSL", "KEY_FILE": "client.key"}, "needs DEALSTREAM_KAFKA_CERT_FILE"),
        ({"PROTOCOL": "SSL"} | CERTIFICATE | {"KEY_PASSWORD": "wrong-hunter2"}, "cannot load"),
        ({"PROTOCOL": "SSL"} | CERTIFICATE | {"KEY_PASSWORD": ""}, "cannot load"),
        (TLS_LOGIN, "the local Kafka has no TLS or SASL"),
    ],
)
def test_settings_that_would_be_ignored_or_cannot_work_are_refused(use, settings, cause):
    use(settings)
    with pytest.raises(BadInput, match=cause) as refusal, connect("local", "p"):
        pass
    assert "hunter2" not in str(refusal.value)


def test_a_password_file_loses_only_its_line_end(use, tmp_path):
    (tmp_path / "password").write_bytes(b" two words \r\n")
    use(TLS_LOGIN | {"PASSWORD": "", "PASSWORD_FILE": tmp_path / "password"})
    assert Cluster("127.0.0.1", "p").client_config()["sasl.password"] == " two words "


def test_the_schema_registry_is_reached_over_mutual_tls(real_registry, use, certificates, monkeypatch):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificates / "ca.crt")
    context.load_cert_chain(certificates / "server.crt", certificates / "server.key")
    context.verify_mode = ssl.CERT_REQUIRED
    with emptied_behind_gateway(real_registry, context) as registry:
        monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY", registry.url)
        with pytest.raises(RegistryUnavailable, match="certificate verify failed"):
            Wire(Cluster("127.0.0.1", "p")).encode("operations", Clock())
        use(CERTIFICATE, "DEALSTREAM_SCHEMA_REGISTRY_")
        assert Wire(Cluster("127.0.0.1", "p")).encode("operations", Clock()).startswith(b"\0")


def start_composed(stack, command, replacements, log):
    """One of the Compose file's commands, logged in under its role's name."""
    words = [replacements.get(word, word) for word in command]
    login = {"DEALSTREAM_KAFKA_USERNAME": words[1], "DEALSTREAM_KAFKA_PASSWORD": password_of(words[1])}
    environment = os.environ | login | {"DEALSTREAM_LOG_LEVEL": "DEBUG"}
    process = subprocess.Popen([sys.executable, "-m", "dealstream", *words], env=environment, stderr=log)
    stack.enter_context(process)
    stack.callback(process.kill)
    return process


def test_the_composed_services_deal_over_tls_and_a_registry_with_only_the_documented_rights(
    broker, real_registry, use, monkeypatch, clickhouse_url, tmp_path, capsys
):
    def run_as(role, *words, lines=()):
        use({"USERNAME": role, "PASSWORD": password_of(role)})
        (tmp_path / "inputs.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
        return main([*words, *[str(tmp_path / "inputs.jsonl")] * bool(lines), "--kafka", broker.address("LOGIN")])

    def stored_deals():
        assert [service.poll() for service in services] == [None] * len(services), log.read_text()
        main(["sql", "SELECT id, price FROM deals", "--format", "csv", "--clickhouse", clickhouse_url])
        return capsys.readouterr().out.split()[1:]

    use(TLS_LOGIN)
    use({"JWT_SECRET": "hunter2" * 5, "WEB_PORT": "0"}, "DEALSTREAM_")
    replacements = {
        "kafka:19092": broker.address("LOGIN"),
        "clickhouse://dealstream@clickhouse:9000/dealstream": clickhouse_url,
        "/etc/dealstream/broker.toml": str(EXAMPLES / "broker.toml"),
    }
    always_open = {"type": "set_symbol", "symbol": "EURUSD", "sessions": None}
    account = {"type": "open_account", "account": 7, "group": "raw"}
    deposit = {"type": "deposit", "account": 7, "id": "d", "amount": "1000"}
    order = {"type": "open", "account": 7, "id": "a", "symbol": "EURUSD", "side": "buy", "volume": "0.01"}
    log = tmp_path / "services.log"
    with ExitStack() as stack:
        registry = stack.enter_context(emptied_behind_gateway(real_registry))
        monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY", registry.url)
        output = stack.enter_context(log.open("ab"))
        names = ("sequencer", "sink", "dealer-1", "dealer-2", "dealer-3", "web")  # the feed has a test of its own
        services = [start_composed(stack, own_commands()[name], replacements, output) for name in names]
        eventually(lambda: log.read_text().count('"message": "ready"') >= len(names) or stored_deals())

        assert run_as("back-office", "send", lines=[always_open, account, deposit]) == 0
        (report,) = submit(Cluster(broker.address("LOGIN"), "dealstream"), Report(account=7, id="r"), seconds=90)
        assert report.balance == 1000 * ONE
        assert run_as("feed", "send", lines=[{"type": "quote", "symbol": "EURUSD", "bid": "1.1", "ask": "1.2"}]) == 0
        assert run_as("gateway", "send", lines=[deposit]) == 2
        assert "authorization failed" in capsys.readouterr().err.lower()

        # The sequencer has yet to meet this schema, so it must wait for the registry.
        message = Wire(Cluster("127.0.0.1", "p")).encode("instructions", parse_line(json.dumps(order), UTC))
        registry.outage = 503, b""
        use({"USERNAME": "gateway", "PASSWORD": password_of("gateway")})
        gateway = Cluster(broker.address("LOGIN"), "dealstream").producer()
        for value in (message, b"junk"):
            gateway.produce("dealstream.instructions", value)
        assert gateway.flush(60) == 0
        eventually(lambda: "at the Schema Registry" in log.read_text())
        registry.outage = None
        assert eventually(stored_deals) == ["a,1.2"]

        assert run_as("monitor", "status", "--expect-sink", "--max-lag", "600") == 0
        capsys.readouterr()
        assert run_as("monitor", "dead-letters", "--format", "json") == 0
        assert [json.loads(line)["value"] for line in capsys.readouterr().out.splitlines()] == [b"junk".hex()]
        for service in services:
            service.terminate()
        assert [service.wait(60) for service in services] == [0] * len(names)
    assert main(["verify", "--clickhouse", clickhouse_url]) == 0
    assert "hunter2" not in log.read_text()
    assert "authoriz" not in log.read_text().lower()
    assert {"dealstream.v1.DealRecord", "dealstream.v1.Frame"} < set(client_of(real_registry).get_subjects())
