"""The first release's store, live deployment and programs, under this one."""

import json
import shutil
import subprocess
import sys

from dealstream.main import main
from infra.store.store import open_store
from schemas.codec import AVRO_FOLDER
from streams.kafka.cluster import Cluster
from tests.frozen.deployments import BROKER, HOVERING, dips, live_kafka, quote, unpack, write_inputs
from tests.support.compose import EXAMPLES
from tests.support.kafka import eventually, messages_in
from tests.support.services import Process

RECOVERY = [quote("1.09200"), quote("1.09000")]  # to a margin level of 118, and back to 100
CALLS = f"SELECT seq FROM log WHERE type = 'margin_call' AND account = {HOVERING}"


def output(capsys, *words):
    capsys.readouterr()
    assert main(list(map(str, words))) == 0
    return capsys.readouterr().out


def rows(capsys, store, query):
    return output(capsys, "sql", query, "--format", "json", "--data", store).splitlines()


def test_a_released_store_replays_its_flapping_calls_and_continues_under_the_new_rule(tmp_path, capsys):
    store, config = unpack("v1", "store", tmp_path), tmp_path / "broker.toml"
    config.write_text(BROKER)
    whole_log = "SELECT shard, seq, hash FROM log ORDER BY shard, seq"
    released = rows(capsys, store, whole_log)
    assert len(rows(capsys, store, CALLS)) == 5
    assert "no difference" in output(capsys, "verify", "--data", store)

    def calls_after(inputs):
        path = write_inputs(tmp_path / "more.jsonl", [each | {"time": "2024-01-10T10:00:00"} for each in inputs])
        output(capsys, "run", "--config", config, path, "--data", store, "--append")
        return len(rows(capsys, store, CALLS))

    assert calls_after(dips(5)) == 6
    assert calls_after(RECOVERY) == 7
    assert "no difference" in output(capsys, "verify", "--data", store)
    assert set(released) < set(rows(capsys, store, whole_log))


def test_a_released_deployment_is_upgraded_live_and_its_programs_keep_working(tmp_path, capsys):
    live, examples = unpack("v1", "live", tmp_path), unpack("v1", "programs", tmp_path) / "examples"
    store, config = live / "store", tmp_path / "broker.toml"
    config.write_text(BROKER)
    with live_kafka(live) as bootstrap:
        up = Process(["up", "--config", config, "--kafka", bootstrap, "--data", store], tmp_path / "up.log")
        consumer = Process([examples / "consumer.py", bootstrap], tmp_path / "consumer.log", [sys.executable])
        try:
            up.await_text("Ready")
            inputs = write_inputs(tmp_path / "more.jsonl", dips(5) + RECOVERY)
            output(capsys, "send", inputs, "--kafka", bootstrap)
            subprocess.run([sys.executable, examples / "producer.py", bootstrap], check=True, capture_output=True)
            eventually(lambda: consumer.status is not None or len(of_type(consumer, "deal")) == 2)
            assert consumer.status is None, consumer.text()
            assert up.stop() == 0
            published = sum(len(messages_in(Cluster(bootstrap, "dealstream"), "log", shard)) for shard in (0, 1))
            eventually(lambda: len(consumer.lines()) == published)
        finally:
            up.kill()
            consumer.kill()
    assert len(of_type(consumer, "margin_call")) == len(rows(capsys, store, CALLS)) == 5 + 2
    assert [deal["account"] for deal in of_type(consumer, "deal")] == [HOVERING, 1001]
    assert "no difference" in output(capsys, "verify", "--data", store)


def of_type(consumer, kind):
    return [line for line in consumer.lines() if line["type"] == kind]


def test_every_released_schema_file_is_where_it_was_and_says_what_it_said(tmp_path):
    released = unpack("v1", "programs", tmp_path) / "schemas" / "avro"
    paths = sorted(path.relative_to(released) for path in released.glob("*/*.avsc"))
    assert paths and set(map(str, paths)) <= set((AVRO_FOLDER / "released.txt").read_text().split())
    for path in paths:
        assert without_docs(AVRO_FOLDER / path) == without_docs(released / path), path


def without_docs(path):
    return json.loads(path.read_text(), object_hook=lambda schema: schema | {"doc": None})


def test_the_example_consumer_skips_what_it_does_not_know(cluster, tmp_path, capsys):
    programs = unpack("v1", "programs", tmp_path)
    (programs / "schemas/avro/log/balance.avsc").unlink()
    script = shutil.copy(EXAMPLES / "consumer.py", programs / "examples")
    (config := tmp_path / "broker.toml").write_text(BROKER)
    inputs = [{"type": "open_account", "group": "retail"}, {"type": "deposit", "amount": 5}, {"type": "report"}]
    path = write_inputs(tmp_path / "in.jsonl", [each | {"account": 1, "time": "2024-01-09T10:00"} for each in inputs])
    output(capsys, "run", "--config", config, path, "--data", tmp_path / "store")
    cluster.create_topics(1)
    producer = cluster.producer()
    with open_store(tmp_path / "store", None) as store:
        for message in store.read_log(0):
            producer.produce(cluster.topic("log"), message, partition=0)
    producer.flush()
    consumer = Process([script, cluster.bootstrap, cluster.prefix], tmp_path / "consumer.log", [sys.executable])
    try:
        consumer.await_text('"type": "account"')
    finally:
        consumer.kill()
    assert [line["seq"] for line in consumer.lines()] == [1, 3]
    assert consumer.text().count("skipped a record") == 1
