import socket
import sys

import pytest
from confluent_kafka.admin import NewTopic

from dealstream.main import main
from schemas.inputs import OpenAccount, Report
from streams.control.submit import submit
from streams.control.supervisor import Crew, Supervisor
from streams.kafka.topics import TOPICS
from tests.dealstream.test_up import started, up
from tests.support.kafka import eventually, flags
from tests.support.stored_runs import BROKER

WITHOUT_A_LIBRARY = """
import sys
from dealstream.main import main

sys.modules["streams.dealing.worker"] = None
sys.exit(main())
"""


@pytest.mark.parametrize("role", ["sequencer", "dealer", "sink"])
def test_a_service_waits_for_kafka_at_its_start_and_says_so(role, tmp_path):
    impatient = "import sys, streams.kafka.admin as a, dealstream.main as m; a.CONNECT_SECONDS = 1; sys.exit(m.main())"
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        words = ["service", role, "--kafka", f"127.0.0.1:{unheard.getsockname()[1]}", "--health-port", 0]
        with started(tmp_path, *words, "--data", tmp_path / "store", command=[sys.executable, "-c", impatient]) as one:
            one.await_text("waiting for Kafka")
            status, body = one.get("/ready")
            assert status == 503 and "cannot reach Kafka" in body
            assert one.stop() == 0


def test_a_dealer_that_cannot_import_what_it_needs_says_so_in_one_line(cluster, tmp_path):
    with started(
        tmp_path, "service", "dealer", *flags(cluster), command=[sys.executable, "-c", WITHOUT_A_LIBRARY]
    ) as one:
        assert one.wait() == 2
        (line,) = [line for line in one.text().splitlines() if not line.startswith("{")]
        assert line.startswith("dealstream: the dealer cannot import")


@pytest.mark.parametrize("seconds", ["0", "nan", "1e9", "soon"])
def test_an_unusable_session_timeout_is_refused(seconds, capsys, monkeypatch):
    monkeypatch.setenv("DEALSTREAM_SESSION_TIMEOUT", seconds)
    with pytest.raises(SystemExit):
        main(["service", "--kafka", "127.0.0.1:1", "dealer"])
    assert "is not from 1 to 300 seconds" in capsys.readouterr().err


def test_a_sink_that_always_fails_is_started_again_ever_more_slowly_and_ends_nothing(cluster, tmp_path, caplog):
    (not_a_folder := tmp_path / "file").touch()
    services = Supervisor(cluster, Crew(workers=0), not_a_folder, None)
    services.children = [child for child in services.children if child.role == "sink"]
    with services:
        eventually(lambda: services.tend() or len(caplog.messages) >= 2)
        assert not services.stop("sink")
    assert caplog.messages[:2] == [f"the sink ended with status 2, and is started again in {n} s" for n in (0, 1)]


def test_up_deals_on_topics_that_the_user_made_and_again_while_clickhouse_is_away(cluster, tmp_path):
    codecs = {"quotes": "lz4", "operations": "gzip", "journal": "zstd", "taken": "snappy", "log": "gzip"}
    admin = cluster.admin()
    for name, codec in codecs.items():
        settings = TOPICS[name].settings() | {"compression.type": codec}
        topic = NewTopic(cluster.topic(name), TOPICS[name].partition_count(2), config=settings)
        admin.client.create_topics([topic])[topic.topic].result()
    eventually(lambda: all(map(admin.partitions, codecs)))
    with up(tmp_path, BROKER, *flags(cluster)) as process:
        process.await_text("Ready")
        submit(cluster, OpenAccount(id="new", account=3, group="retail"), seconds=90)
        assert process.stop() == 0
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        url = f"clickhouse://127.0.0.1:{unheard.getsockname()[1]}/away"
        with up(tmp_path, BROKER, *flags(cluster), "--clickhouse", url) as process:
            process.await_text("dealing goes on without the store")
            (report,) = submit(cluster, Report(id="still", account=3), seconds=90)
            assert (report.shard, report.balance) == (1, 0)
