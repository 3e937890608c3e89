import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from infra.local.java import find_java
from infra.local.kafka import local_kafka, replication
from infra.local.kafka_jars import kafka_jars
from schemas.errors import BadInput
from streams.kafka.cluster import Cluster
from tests.support.kafka import eventually, messages_in

HOLD = """import pathlib, sys, time
from infra.local.kafka import local_kafka
with local_kafka(pathlib.Path(sys.argv[1])) as kafka:
    print(kafka.bootstrap, flush=True)
    time.sleep(600)"""


def listening(address):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", int(address.rpartition(":")[2]))) == 0


def test_the_broker_dies_with_its_parent_and_its_folder_keeps_what_was_acknowledged(tmp_path):
    folder = tmp_path / "with, a comma and é"
    with subprocess.Popen([sys.executable, "-c", HOLD, folder], stdout=subprocess.PIPE, text=True) as parent:
        try:
            cluster = Cluster(parent.stdout.readline().strip(), "p")
            cluster.create_topics(1)
            producer = cluster.producer()
            producer.produce("p.quotes", b"kept")
            assert producer.flush(60) == 0
            with pytest.raises(BadInput, match="another process is running"), local_kafka(folder):
                pass
        finally:
            parent.kill()
    eventually(lambda: not listening(cluster.bootstrap))

    with local_kafka(folder) as kafka:
        assert [message.value() for message in messages_in(Cluster(kafka.bootstrap, "p"), "quotes")] == [b"kept"]
    assert not listening(kafka.bootstrap)


def test_a_port_in_use_is_refused():
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(BadInput, match="the port is in use"):
        local_kafka(port=taken.getsockname()[1]).__enter__()


def test_sigterm_unwinds_and_leaves_no_data_behind(tmp_path):
    command = [sys.executable, "-c", HOLD.replace("pathlib.Path(sys.argv[1])", "")]
    with subprocess.Popen(command, env=os.environ | {"TMPDIR": str(tmp_path)}) as parent:
        try:
            eventually(lambda: list(tmp_path.glob("*/broker-0/kafka.log")))
        finally:
            parent.terminate()
    assert parent.returncode == 128 + signal.SIGTERM
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("present", "missing"), [([], "java"), (["java"], "mvn")])
def test_says_what_to_install(tmp_path, monkeypatch, present, missing):
    for name in present:
        (tmp_path / name).symlink_to(find_java())
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("JAVA_HOME", raising=False)
    with pytest.raises(BadInput, match=f"{missing} was not found.*apt install.*docker compose up"), local_kafka():
        pass


def test_of_two_that_start_together_one_runs_maven_and_a_failure_leaves_nothing(tmp_path, monkeypatch):
    maven = tmp_path / "mvn"
    maven.write_text("#!/bin/sh\nmkdir jars; echo no network; exit 1\n")
    maven.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    with pytest.raises(BadInput, match="no network"):
        kafka_jars()
    maven.write_text('#!/bin/sh\necho ran >> "$XDG_CACHE_HOME/runs"; mkdir jars; sleep 0.3; touch jars/kafka.jar\n')
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(lambda _: (kafka_jars() / "kafka.jar").exists(), range(2))) == [True, True]
    assert (tmp_path / "runs").read_text() == "ran\n"


def test_a_write_needs_two_copies_once_there_are_three_brokers():
    assert [replication(brokers) for brokers in (1, 2, 3, 9)] == [(1, 1), (2, 1), (3, 2), (3, 2)]
