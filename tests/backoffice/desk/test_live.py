"""The dealer's commands against a running pipeline."""

import json

import pytest

from tests.support.desk import BROKER, Dealer
from tests.support.kafka import eventually, flags
from tests.support.services import Process

QUOTE = {"type": "quote", "symbol": "EURUSD", "bid": "1.1000", "ask": "1.1001"}
ORDER = {"type": "open", "account": 1, "id": "big", "symbol": "EURUSD", "side": "buy", "volume": "3"}
PATIENT = "--timeout 120"


@pytest.fixture
def start(cluster, tmp_path):
    processes = []

    def service(role, *words):
        log = tmp_path / f"{role}-{len(processes)}.log"
        processes.append(Process(["service", role, *flags(cluster), *words], log))
        return processes[-1]

    yield service
    for process in processes:
        process.kill()


def test_a_queued_order_survives_a_killed_dealer_and_is_dealt_once(cluster, clickhouse_url, start, tmp_path):
    def send(*lines):
        (tmp_path / "live.jsonl").write_text("".join(json.dumps(line) + "\n" for line in lines))
        return on_kafka(f"send {tmp_path}/live.jsonl --wait {PATIENT}")

    on_kafka, on_store = Dealer(flags(cluster)), Dealer(["--clickhouse", clickhouse_url])
    patient = BROKER.replace("leverage = 100", "leverage = 100\nmax_quote_age = 900\nqueue_timeout = 900")
    (config := tmp_path / "broker.toml").write_text(patient)
    cluster.create_topics(2)
    start("sequencer", "--config", config, "--shards", "2").await_text("sequencing")
    start("sink", "--clickhouse", clickhouse_url)
    worker = start("dealer")

    deposit = {"type": "deposit", "account": 1, "id": "wire", "amount": "50000"}
    sent = send({"type": "open_account", "account": 1, "group": "retail"}, deposit, QUOTE, ORDER)
    assert (sent.status, [row["type"] for row in sent.rows]) == (0, ["terms", "balance", "instruction", "request"])
    assert send(deposit, ORDER).status == 0
    mistaken = send(deposit | {"amount": "5"}, deposit | {"account": 9})
    assert mistaken.status == 1
    assert "wire was used for something else" in mistaken.err and "account 9: the deposit was refused" in mistaken.err
    work = {"type": "maintenance", "id": "work", "effective": "2099-01-01T10:00", "until": "2099-01-01T11:00"}
    twice = send(work, ORDER, work)
    assert twice.status == 0 and "the maintenance work was done" in twice.err and "read as UTC" in twice.err
    assert on_kafka.table("desk queue", "request state") == [("big", "queued")]

    worker.kill()
    confirm = "desk confirm 1 big --yes --id yes --operator desk-1"
    unanswered = on_kafka(f"{confirm} --timeout 1")
    assert unanswered.status == 2 and "add --id yes" in unanswered.err
    start("dealer")
    on_kafka.does(f"{confirm} {PATIENT}")

    eventually(lambda: on_store("report requests --outcome confirmed --format json").out)
    assert on_store(f"desk confirm 1 big --yes {PATIENT}").status == 1
    assert on_store.table("sql 'SELECT * FROM deals'", "ref volume price") == [("big", "3", "1.1001")]
    assert on_store.table("report requests", "outcome operator") == [("confirmed", "desk-1")]
    answers = on_store.table("report operations --account 1", "type outcome")[:3]
    assert answers == [("answer", "refused"), ("answer", "duplicate"), ("answer", "done")]
    assert on_store.table("desk queue", "request") == []
    on_store.does("verify")
