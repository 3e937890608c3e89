import asyncio
import ssl
import uuid

import pytest
from aiokafka.errors import KafkaConnectionError

from schemas.errors import BadInput
from schemas.inputs import Clock
from streams.kafka import admin
from streams.kafka.cluster import Cluster, connect
from streams.kafka.wire import RegistryUnavailable, Wire
from tests.support.kafka import messages_in
from tests.support.schema_registry import mock_registry
from tests.support.secure_kafka import KEY_PASSWORD, make_certificates, password_of, secure_kafka

TRUST = {"CA_FILE": "ca.crt"}
CERTIFICATE = TRUST | {"CERT_FILE": "client.crt", "KEY_FILE": "client.key", "KEY_PASSWORD": KEY_PASSWORD}
LOGIN = {"MECHANISM": "PLAIN", "USERNAME": "admin", "PASSWORD": password_of("admin")}
TLS_LOGIN = {"PROTOCOL": "SASL_SSL"} | TRUST | LOGIN


@pytest.fixture(scope="module")
def certificates(tmp_path_factory):
    return make_certificates(tmp_path_factory.mktemp("certificates"))


@pytest.fixture(scope="module")
def broker(certificates):
    with secure_kafka(certificates, ()) as kafka:
        yield kafka


@pytest.fixture
def use(monkeypatch, certificates):
    def set_variables(settings, prefix="DEALSTREAM_KAFKA_"):
        for name, value in settings.items():
            monkeypatch.setenv(prefix + name, str(certificates / value) if name.endswith("_FILE") else value)

    return set_variables


async def send_with_faust(cluster, value):
    import faust

    app = faust.App(cluster.prefix, **cluster.faust_options())
    try:
        await (await app.send(cluster.topic("quotes"), value=value, value_serializer="raw"))
    finally:
        await app.producer.stop()


@pytest.mark.parametrize(
    ("listener", "settings"),
    [
        ("MUTUAL", {"PROTOCOL": "SSL"} | CERTIFICATE),
        ("LOGIN", TLS_LOGIN),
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
    asyncio.run(send_with_faust(cluster, b"faust"))
    assert [message.value() for message in messages_in(cluster, "quotes")] == [b"librdkafka", b"faust"]
    assert "hunter2" not in repr((cluster.security, cluster.faust_options()))


@pytest.mark.parametrize(
    ("listener", "host", "settings", "cause"),
    [
        ("LOGIN", "127.0.0.1", TLS_LOGIN | {"PASSWORD": "wrong-hunter2"}, "Invalid username or password"),
        ("LOGIN", "127.0.0.1", TLS_LOGIN | {"CA_FILE": "stranger.crt"}, "certificate verify failed"),
        ("LOGIN", "localhost", TLS_LOGIN, "certificate verify failed"),
        ("MUTUAL", "127.0.0.1", {"PROTOCOL": "SSL"} | TRUST, "cannot reach Kafka"),
    ],
)
def test_a_wrong_password_or_certificate_stops_both_libraries(
    broker, use, monkeypatch, capfd, caplog, listener, host, settings, cause
):
    monkeypatch.setattr(admin, "CONNECT_SECONDS", 2)
    use(settings)
    cluster = Cluster(broker.address(listener).replace("127.0.0.1", host), "p")
    with pytest.raises(BadInput, match=cause) as refusal:
        cluster.admin()
    with pytest.raises(KafkaConnectionError) as fausts_refusal:
        asyncio.run(send_with_faust(cluster, b""))
    assert "hunter2" not in repr((refusal.value, fausts_refusal.value, capfd.readouterr(), caplog.text))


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


def test_the_schema_registry_is_reached_over_mutual_tls(use, certificates, monkeypatch):
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH, cafile=certificates / "ca.crt")
    context.load_cert_chain(certificates / "server.crt", certificates / "server.key")
    context.verify_mode = ssl.CERT_REQUIRED
    with mock_registry(context) as registry:
        monkeypatch.setenv("DEALSTREAM_SCHEMA_REGISTRY", registry.url)
        with pytest.raises(RegistryUnavailable, match="certificate verify failed"):
            Wire(Cluster("127.0.0.1", "p")).encode("operations", Clock())
        use(CERTIFICATE, "DEALSTREAM_SCHEMA_REGISTRY_")
        assert Wire(Cluster("127.0.0.1", "p")).encode("operations", Clock()).startswith(b"\0\0\0\0\1")
