"""The example clients, `send`, `status` and `dead-letters` against a running `dealstream up`."""

import json
import subprocess
import sys
import time
from contextlib import ExitStack
from types import SimpleNamespace

from confluent_kafka import TopicPartition

from dealstream.main import main
from schemas import codec
from schemas.catalog import LOG_RECORDS
from schemas.chains import LOG_START, seal
from schemas.inputs import Deposit
from schemas.journal import Batch, Taken
from tests.support.compose import EXAMPLES
from tests.support.kafka import eventually, flags
from tests.support.records import sample
from tests.support.services import Process
from tests.support.stored_runs import BROKER


def status_of(cluster, capsys, *more):
    capsys.readouterr()
    exit_status = main(["status", "--json", *flags(cluster), *more])
    status = json.loads(capsys.readouterr().out)
    assert exit_status == (0 if status["keeping_up"] else 1)
    return status


def test_an_order_from_the_example_producer_comes_back_to_the_example_consumer_as_a_deal(cluster, tmp_path, capsys):
    def deals():
        return [record for record in consumer.lines() if record["type"] == "deal"]

    config, closing = tmp_path / "broker.toml", tmp_path / "close.jsonl"
    config.write_text(BROKER)
    place = cluster.bootstrap, cluster.prefix
    with ExitStack() as stack:
        up = Process(["up", "--config", config, "--standbys", 1, *flags(cluster)], tmp_path / "up")
        stack.callback(up.kill)
        up.await_text("Ready")
        consumer = Process(place, tmp_path / "log", command=[sys.executable, EXAMPLES / "consumer.py"])
        stack.callback(consumer.kill)
        subprocess.run([sys.executable, EXAMPLES / "producer.py", *place], check=True, timeout=90)
        (deal,) = eventually(deals)
        assert deal.items() >= {"account": 1001, "side": "buy", "volume": "0.1", "price": "1.1001"}.items()

        producer = cluster.producer()
        producer.produce(cluster.topic("instructions"), codec.encode(Deposit(account=1001, id="x", amount=10**18)))
        assert producer.flush(60) == 0
        quote = {"type": "quote", "symbol": "EURUSD", "bid": "1.1011", "ask": "1.1012"}
        close = {"type": "close", "account": 1001, "id": "out", "ticket": deal["ticket"]}
        closing.write_text(f"{json.dumps(quote)}\n{json.dumps(close)}\n")
        assert main(["send", str(closing), *flags(cluster)]) == 0
        assert eventually(lambda: deals()[1:])[0]["balance"] == "10010"
        assert consumer.status is None

        status = status_of(cluster, capsys, "--max-lag", "600", "--max-quote-age", "600")
        assert (status["keeping_up"], status["dead_letters"], status["sink"]) == (True, 1, None)
        (shard,) = eventually(lambda: [each for each in status_of(cluster, capsys)["shards"] if each["standbys"]])
        assert shard["owner"] not in (None, *shard["standbys"])
        assert main(["dead-letters", *flags(cluster)]) == 0
        assert "wrong topic: deposit belongs in" in capsys.readouterr().out
        assert up.stop() == 0


def test_the_example_consumer_reads_every_kind_of_record_and_notices_a_missing_one(cluster):
    cluster.create_topics(1)
    records = [sample(kind, shard=0, seq=seq) for seq, kind in enumerate((*LOG_RECORDS, *LOG_RECORDS[:2]), 1)]
    *messages, _, after_the_gap = seal(LOG_START, records)
    producer = cluster.producer()
    for message in (*messages, after_the_gap):
        producer.produce(cluster.topic("log"), message)
    assert producer.flush(60) == 0
    command = [sys.executable, EXAMPLES / "consumer.py", cluster.bootstrap, cluster.prefix]
    done = subprocess.run(command, capture_output=True, text=True, timeout=90)
    assert [json.loads(line)["type"] for line in done.stdout.splitlines()] == [kind.TYPE for kind in LOG_RECORDS]
    assert f"breaks at seq {len(records)}" in done.stderr


def test_status_names_each_stage_that_is_behind(cluster, capsys, monkeypatch):
    cluster.create_topics(2)
    dealt = Batch()
    dealt.add_quote(time.time_ns() // 1000, 0, "EURUSD", 1, 1)
    producer = cluster.producer()
    producer.produce(cluster.topic("taken"), codec.encode(Taken(0, 1, bytes(32), dealt, bytes(32))), partition=0)
    for name in ("quotes", "quotes", "journal"):
        producer.produce(cluster.topic(name), b"", partition=0)
    assert producer.flush(60) == 0
    assert status_of(cluster, capsys, "--max-lag", "600", "--expect-sink", "--expect-standby")["problems"] == [
        "shard 1 has dealt nothing (no dealer is running)",
        "there is no sink",
        *(f"shard {shard} has no standby that has caught up" for shard in (0, 1)),
    ]

    for group, name, offset in (("sequencer", "quotes", 1), ("sink", "taken", 0)):
        member = cluster.consumer(group)
        member.commit(offsets=[TopicPartition(cluster.topic(name), 0, offset)], asynchronous=False)
        member.close()
    an_hour_on = time.time() + 3600
    monkeypatch.setattr("streams.control.causes.time", SimpleNamespace(time=lambda: an_hour_on))
    status = status_of(cluster, capsys, "--max-quote-age", "60")
    behind = [status["inputs"], status["shards"][0], status["sink"]]
    assert [(lag["offsets"], lag["seconds"] // 3600) for lag in behind] == [(1, 1)] * 3
    assert [problem.split(" (")[0].split(" is ")[0] for problem in status["problems"]] == [
        "sequencer",
        "shard 0",
        "shard 1 has dealt nothing",
        "sink",
        "the last quote",
    ]
    assert main(["status", *flags(cluster)]) == 1
    assert "Not keeping up: sequencer is 36" in capsys.readouterr().out
