"""The sequencer's process on a real broker, with senders that do their worst. Its journal is read directly."""

import json
import uuid
from types import SimpleNamespace

import pytest
from confluent_kafka import KafkaError
from confluent_kafka.admin import NewPartitions

from dealstream.main import main
from schemas.codec import decode, encode
from schemas.inputs import Cancel, Quote
from streams.control.dead_letters import read_dead_letters
from streams.kafka.cluster import Cluster
from tests.support.kafka import change_topic, eventually, flags, messages_in, open_transaction, send_unreadable_batch
from tests.support.services import Process
from tests.support.stored_runs import BROKER


@pytest.fixture(scope="module")
def live(kafka, tmp_path_factory):
    folder, cluster = tmp_path_factory.mktemp("sequencer"), Cluster(kafka.bootstrap, f"test-{uuid.uuid4().hex[:12]}")
    (folder / "broker.toml").write_text(BROKER)
    words = ["service", "sequencer", *flags(cluster), "--config", folder / "broker.toml", "--health-port", 0]
    process = Process(words, folder / "sequencer.log")
    try:
        process.await_text("sequencing")
        yield SimpleNamespace(cluster=cluster, process=process)
    finally:
        process.kill()
        cluster.admin().delete_topics()


def quote(name):
    return encode(Quote(symbol=name, bid_e9=1, ask_e9=2))


def order(name):
    return encode(Cancel(account=1, id=name, ref="nothing"))


def send(cluster, topic, value, partition=0):
    producer = cluster.producer()
    producer.list_topics(cluster.topic(topic), 60)
    producer.produce(cluster.topic(topic), value, partition=partition)
    assert producer.flush(60) == 0


def journaled(cluster, *names):
    """Those of the quotes' symbols and the instructions' ids that are in the journal, in its order."""
    inputs = [entry.input for message in messages_in(cluster, "journal") for entry in decode(message.value()).batch]
    found = [each.symbol if isinstance(each, Quote) else getattr(each, "id", None) for each in inputs]
    return list(dict.fromkeys(name for name in found if name in names))


def problems(cluster, capsys):
    capsys.readouterr()
    main(["status", "--json", "--max-lag", "1", *flags(cluster)])
    return "; ".join(json.loads(capsys.readouterr().out)["problems"])


def test_an_instruction_waits_behind_an_open_transaction_on_quotes_with_an_alarm(live, capsys):
    sender = open_transaction(live.cluster, "quotes", quote("aborted"))
    send(live.cluster, "quotes", quote("fresh"))
    send(live.cluster, "instructions", order("waits"))
    eventually(lambda: "left a transaction open" in live.process.get("/ready")[1])
    assert live.process.get("/ready")[0] == 503
    assert f"in partition 0 of {live.cluster.topic('quotes')}, which hides all" in problems(live.cluster, capsys)
    assert journaled(live.cluster, "fresh", "waits") == []
    sender.abort_transaction(60)
    eventually(lambda: journaled(live.cluster, "waits"))
    assert journaled(live.cluster, "aborted", "fresh", "waits") == ["fresh", "waits"]
    eventually(lambda: live.process.get("/ready")[0] == 200)


def test_quotes_and_instructions_pass_an_open_transaction_on_operations(live):
    sender = open_transaction(live.cluster, "operations", b"aborted")
    send(live.cluster, "quotes", quote("stop"))
    send(live.cluster, "instructions", order("passes"))
    eventually(lambda: journaled(live.cluster, "stop", "passes") == ["stop", "passes"])
    sender.abort_transaction(60)


def test_a_batch_that_cannot_be_read_is_refused_by_a_new_topic_and_a_dead_letter_on_an_old_one(live):
    assert send_unreadable_batch(live.cluster, "instructions").code() == KafkaError.MSG_SIZE_TOO_LARGE
    change_topic(live.cluster, "instructions", "compression.type", "producer")
    send(live.cluster, "instructions", order("before"))
    first = send_unreadable_batch(live.cluster, "instructions", around=5)
    send(live.cluster, "instructions", order("after"))
    eventually(lambda: journaled(live.cluster, "before", "after") == ["before", "after"])
    (letter,) = eventually(lambda: list(read_dead_letters(live.cluster)))
    assert letter.offset == first and f"offsets {first} to {first + 5} are passed over" in letter.cause


@pytest.mark.parametrize("name", ["quotes", "operations"])
def test_a_partition_that_is_added_is_read_long_before_the_clients_own_refresh(live, name):
    admin, topic = live.cluster.admin(), live.cluster.topic(name)
    admin.client.create_partitions([NewPartitions(topic, 2)])[topic].result()
    eventually(lambda: admin.partitions(name) == 2)
    send(live.cluster, name, quote("added"), partition=1)
    eventually(lambda: admin.committed("sequencer", name).get(1) == 1, seconds=60)
    assert journaled(live.cluster, "added") == ["added"]
    live.cluster.create_topics(1)  # as at the next start, which the new shape must not stop


def test_status_says_which_batch_a_stage_cannot_read_and_that_a_topic_has_one_copy(cluster, capsys):
    cluster.create_topics(1)
    send_unreadable_batch(cluster, "journal")
    assert "shard 0 has dealt nothing (no dealer is running" in problems(cluster, capsys)
    assert f"cannot read the batch at offset 0 in partition 0 of {cluster.topic('journal')}" in problems(
        cluster, capsys
    )
    main(["status", *flags(cluster)])
    assert "Warning: one broker's loss would destroy what has only one replica: " in capsys.readouterr().out
