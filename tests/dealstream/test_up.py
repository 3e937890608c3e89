import json
import os
import re
import signal
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from dealstream.main import main
from infra.store.store import open_store
from schemas.codec import encode
from schemas.inputs import Deposit, Open, OpenAccount, Report, SetSymbol
from schemas.numbers import ONE
from streams.control.dead_letters import read_dead_letters
from streams.control.submit import submit
from streams.kafka.cluster import Cluster
from streams.kafka.history import TopicHistory
from tests.support.compose import EXAMPLES
from tests.support.kafka import eventually, flags
from tests.support.services import Process, children_of, listening_ports
from tests.support.stored_runs import BROKER, first_day, run_arguments, run_into


@contextmanager
def started(folder, *words, **options):
    process = Process(words, folder / f"{len(list(folder.glob('*.log')))}.log", **options)
    try:
        yield process
    finally:
        process.kill()


@contextmanager
def up(folder, broker, *more):
    (folder / "live.toml").write_text(broker)
    with started(folder, "up", "--config", folder / "live.toml", *more) as process:
        yield process


def cluster_of(process):
    process.await_text("Ready")
    return Cluster(re.search(r"on Kafka at (\S+)", process.text())[1], "dealstream")


def services_of(process):
    return {
        words[words.index("service") + 1]: pid for pid, words in children_of(process.pid).items() if "service" in words
    }


def test_up_deals_restarts_a_service_and_continues_with_an_edited_file(tmp_path, capsys):
    data = ["--data", str(tmp_path / "store")]
    with up(tmp_path, BROKER, "--kafka", "local", "--shards", 2, *data) as process:
        cluster, services = cluster_of(process), services_of(process)
        assert sorted(services) == ["dealer", "sequencer", "sink"]
        assert [listening_ports(pid) for pid in services.values()] == [set()] * 3
        os.kill(services["sink"], signal.SIGKILL)
        subprocess.run([sys.executable, EXAMPLES / "producer.py", cluster.bootstrap], check=True, capture_output=True)
        with started(tmp_path, EXAMPLES / "consumer.py", cluster.bootstrap, command=[sys.executable]) as consumer:
            consumer.await_text('"type": "deal"')
        submit(cluster, SetSymbol(id="halt", symbol="EURUSD", keys={"trade_mode": "halted"}))
        with open_store(tmp_path / "store", None) as store:
            assert store.live_pipeline() == (cluster.bootstrap, "dealstream", False)
        assert process.stop() == 0
    assert not any(Path(f"/proc/{pid}").exists() for pid in services.values())
    with up(tmp_path, BROKER.replace("swap_long = -5", "swap_long = -7"), *data) as process:
        (report,) = submit(cluster_of(process), Report(id="after", account=1001))
        assert (report.balance, report.positions) == (10_000 * ONE, 1)
        assert process.stop() == 0
    assert (
        main(["sql", "SELECT key, value FROM log WHERE type = 'setting' ORDER BY seq", "--format", "json", *data]) == 0
    )
    changes = [tuple(json.loads(line).values()) for line in capsys.readouterr().out.splitlines()]
    assert changes == [("symbols.EURUSD.trade_mode", "halted"), ("symbols.EURUSD.swap_long", "-7")]
    assert main(["verify", *data]) == 0
    assert main([*run_arguments(tmp_path, first_day()), *data, "--append"]) == 2
    assert "fed through Kafka" in capsys.readouterr().err


def test_services_on_their_own_take_a_backlog_with_bad_messages_in_it(cluster, tmp_path):
    cluster.create_topics(2)
    producer = cluster.producer()
    backlog = [
        ("operations", encode(OpenAccount(account=7, group="retail"))),
        ("operations", encode(Deposit(account=7, amount=5 * ONE))),
        ("quotes", None),
        ("quotes", encode(Deposit(account=7, id="stolen", amount=9 * ONE))),
        ("instructions", b"\xff" * 40),
        ("instructions", encode(Open(account=7, id="huge", symbol="EURUSD", side="buy", volume=10**30))),
        ("operations", encode(Deposit(account=7, id="paid", amount=3 * ONE))),
    ]
    for topic, value in backlog:
        producer.produce(cluster.topic(topic), value, partition=0)
    producer.flush()
    (config := tmp_path / "broker.toml").write_text(BROKER)
    common = [*flags(cluster), "--health-port", 0]
    with started(tmp_path, "service", "dealer", *common) as dealer:
        assert (dealer.get("/health")[0], dealer.get("/ready")[0]) == (200, 503)
        with started(tmp_path, "service", "sequencer", *common, "--config", config) as sequencer:
            sequencer.await_text("sequencing")
            (report,) = submit(cluster, Report(id="figures", account=7), seconds=90)
            assert report.balance == 3 * ONE
            eventually(lambda: dealer.get("/ready")[0] == sequencer.get("/ready")[0] == 200)
            assert 'dealstream_step_seconds_count{shard="1"}' in dealer.get("/metrics")[1]
            assert f'dead_letters_total{{topic="{cluster.topic("quotes")}"}} 2' in sequencer.get("/metrics")[1]
            assert len(listening_ports(dealer.pid)) == 1 and 6066 not in listening_ports(dealer.pid)
            assert (sequencer.stop(), dealer.stop()) == (0, 0)
    letters = {(each.topic.rpartition(".")[2], each.offset) for each in read_dead_letters(cluster)}
    assert letters == {("operations", 1), ("quotes", 0), ("quotes", 1), ("instructions", 0), ("instructions", 1)}
    with TopicHistory(cluster) as history:
        inputs = [entry.input.TYPE for taken in history.read_journal(1) for entry in taken.batch]
        assert inputs[:3] == ["epoch", "configure", "open_account"]
        assert next(history.checkpoints(1))[0].position == len(inputs)
    admin = cluster.admin()
    admin.client.delete_topics([cluster.topic("instructions")])[cluster.topic("instructions")].result()
    eventually(lambda: admin.partitions("instructions") is None)
    with started(tmp_path, "service", "sequencer", *common, "--config", config) as sequencer:
        assert sequencer.wait() == 1
        assert "ends at offset 0, but was journaled up to 2" in sequencer.text()


def test_up_without_a_store_refuses_a_forbidden_change_and_leaves_no_orphan(cluster, tmp_path):
    with up(tmp_path, BROKER, *flags(cluster)) as process:
        process.await_text("Nothing is stored")
        services = services_of(process)
    eventually(lambda: not any(map(is_running, services.values())))
    assert sorted(services) == ["dealer", "sequencer"]
    for broker, more, cause in (
        (BROKER.replace("digits = 5", "digits = 4"), [], "digits"),
        (BROKER, ["--shards", 2], "has 1 shard(s), not 2"),
    ):
        with up(tmp_path, broker, *flags(cluster), *more) as process:
            assert process.wait() == 2
            assert cause in process.text() and "Traceback" not in process.text()


def test_up_goes_live_from_a_played_store_only_when_told_to(cluster, clickhouse_url, tmp_path):
    run_into((None, clickhouse_url), tmp_path, first_day())
    store = ["--clickhouse", clickhouse_url]
    with up(tmp_path, BROKER, *flags(cluster), *store) as process:
        assert process.wait() == 2
        assert "holds a played run" in process.text()
    with up(tmp_path, BROKER, *flags(cluster), *store, "--append") as process:
        process.await_text("Ready")
        (report,) = submit(cluster, Report(id="live", account=2))
        assert report.positions == 1
        assert process.stop() == 0
    assert main(["verify", *store]) == 0
    with up(tmp_path, BROKER, *flags(cluster), "--prefix", f"{cluster.prefix}-other", *store) as process:
        assert process.wait() == 2
        assert f"is fed by the topics {cluster.prefix}.*" in process.text()


def is_running(pid):
    """An orphan that has ended may never be reaped in a container."""
    try:
        return bool(Path(f"/proc/{pid}/cmdline").read_text())
    except OSError:
        return False
