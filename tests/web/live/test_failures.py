"""Processes are killed, and Kafka forgets. Each test has a broker of its own."""

import itertools
import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from http.client import HTTPException

import pytest
from confluent_kafka import TopicPartition
from websockets.exceptions import ConnectionClosed, InvalidStatus

from infra.local.kafka import local_kafka
from schemas.flat import json_values
from streams.kafka.history import TopicHistory
from tests.support.kafka import eventually
from tests.support.web import live_broker, messages, records_until, token
from tests.web.api.test_openapi import schemathesis

ORDER = {"type": "open", "symbol": "EURUSD", "side": "buy", "volume": "0.01"}
ORDERS = 16


def trade(client, ports, on_order):
    """Stays with a process until it fails, and then sends the same id to the other. Gives the answers."""
    answers = []
    for number in range(ORDERS):
        on_order(number)
        for port in ports:
            with suppress(OSError, HTTPException):
                answers.append(client.at(port).buy(id=f"order {number}"))
                break
        # What one process has answered, the other's account includes.
        assert len(client.at(ports[-1]).get("account")["positions"]) == number + 1
    return answers


def listen(client, ports, deals):
    records = []
    for port in ports:
        after = records[-1]["seq"] if records else 0
        with suppress(ConnectionClosed, OSError), client.at(port).stream(f"after={after}") as stream:
            for message in messages(stream):
                records += [message] * (message["type"] != "quote")
                if sum(each.get("state") == "filled" for each in records) == deals:
                    return records
    raise AssertionError("both streams ended")


def forget(broker, topic):
    admin = broker.cluster.admin().client
    places = [TopicPartition(broker.cluster.topic(topic), shard, -1) for shard in range(2)]
    for answer in admin.delete_records(places).values():
        answer.result()


def test_nothing_is_doubled_missed_or_repeated_when_a_process_dies_or_kafka_forgets(kafka, clickhouse_url, tmp_path):
    with live_broker(kafka.bootstrap, tmp_path, clickhouse_url) as broker, ThreadPoolExecutor(6) as threads:
        doomed, clients, orders = broker.start_web(), [broker.client() for _ in range(3)], itertools.count()
        ports = doomed.port, broker.web.port
        streams = [threads.submit(listen, client, ports, ORDERS) for client in clients]
        trading = [
            threads.submit(trade, each, ports, lambda _: next(orders) == 20 and doomed.kill()) for each in clients
        ]
        answers, heard = [each.result() for each in trading], [each.result() for each in streams]
        assert doomed.status == -signal.SIGKILL
        with TopicHistory(broker.cluster) as history:
            log = [json_values(record) for shard in range(2) for record in history.read_log(shard)]
        for client, answered, records in zip(clients, answers, heard, strict=True):
            own = [record for record in log if record["account"] == client.number]
            assert records == own[: len(records)]
            deals = [record for record in own if record["type"] == "deal"]
            assert [record for answer in answered for record in answer if record["type"] == "deal"] == deals
            assert len(deals) == ORDERS
            broker.await_stored(client)

        # A new process finds only a checkpoint in Kafka, and all the rest in the store.
        client, own = clients[0], [record for record in log if record["account"] == clients[0].number]
        for topic in ("log", "taken"):
            forget(broker, topic)
        late, storeless = broker.start_web(*broker.store), client.at(broker.web.port)
        client = client.at(late.port)
        assert client.buy(id="order 3") == answers[0][3]
        deposit = {"type": "deposit", "account": client.number, "id": own[1]["id"]}
        for amount, is_other in (("100000", False), ("1", True)):
            repeat = broker.desk.at(late.port).request("POST", "/v1/operations", deposit | {"amount": amount}).body
            assert (repeat["records"], "warning" in repeat) == ([own[1]], is_other)
        with client.stream(f"after={own[4]['seq']}") as stream:
            fresh = client.buy()
            assert records_until(stream, fresh[-1]["seq"]) == own[5:] + fresh
        deals = [record for record in own + fresh if record["type"] == "deal"]
        assert client.get("history?limit=5")["records"] == deals[:-6:-1]
        assert storeless.get("account")["positions"] == client.get("account")["positions"]

        # Any operation at all is tried here, where it can spoil nothing for other tests.
        schemathesis(
            broker, token("fuzz", "desk"), tmp_path, "--max-examples", "60", "--include-path", "/v1/operations"
        )


def test_the_answer_says_whether_it_may_still_deal(tmp_path):
    with local_kafka() as kafka, live_broker(kafka.bootstrap, tmp_path) as broker:
        client = broker.client()
        first = client.buy(id="first")
        assert broker.dealer.stop() == 0
        forget(broker, "log")
        client = client.at(broker.start_web("--web-answer-seconds", 1).port)
        with pytest.raises(InvalidStatus, match="HTTP 410"), client.stream(f"after={first[0]['seq']}"):
            pass

        waiting = client.request("POST", "/v1/instructions", ORDER | {"id": "waits"})
        assert (waiting.status, waiting.body["may_deal"]) == (504, True)
        assert len(client.get("account")["positions"]) == 1

        kafka.kill()
        eventually(lambda: client.request("GET", "/v1/account").status == 503)
        for name, may_deal in (("never", False), ("waits", True)):
            refused = client.request("POST", "/v1/instructions", ORDER | {"id": name})
            assert (refused.status, refused.body["may_deal"]) == (503, may_deal)

        kafka.start()
        broker.start("dealer")
        eventually(lambda: client.request("POST", "/v1/instructions", ORDER | {"id": "waits"}).status == 200, 180)
        eventually(lambda: client.request("GET", "/v1/account").status == 200)
        eventually(lambda: client.request("POST", "/v1/instructions", ORDER | {"id": "after"}).status == 200)
        assert [each["ref"] for each in client.get("account")["positions"]] == ["first", "waits", "after"]
