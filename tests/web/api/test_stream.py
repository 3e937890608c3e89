import asyncio
import json
import socket
from types import SimpleNamespace

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus

from processors.dealer import Dealer
from schemas.inputs import Epoch, OpenAccount, Quote
from schemas.journal import Deployment, Entry
from schemas.numbers import ONE
from streams.files.config import read_config
from streams.files.own_clock import batch_of
from tests.support.kafka import eventually
from tests.support.web import BROKER, Client, messages, records_until, token
from web.api.stream import Stream
from web.live.recent import Recent


def test_it_gives_its_own_records_from_any_seq_and_its_own_prices(broker):
    client, neighbour, _ = broker.client("desk"), broker.client(), broker.client()
    with client.stream("symbols=EURUSD") as stream:
        assert next(messages(stream)).items() >= {"type": "quote", "bid": "1.09997", "ask": "1.1001"}.items()
        neighbour.buy()
        _.buy()
        answers = client.buy() + client.buy(volume="0.001")
        assert records_until(stream, answers[-1]["seq"]) == answers
        broker.quote("1.3", "1.3001")  # a spike
        broker.quote("1.1", "1.10015")
        assert next(messages(stream))["ask"] == "1.10015"
        broker.quote("1.1", "1.1001")
    for start in range(len(answers) - 1):
        with client.stream(f"after={answers[start]['seq']}") as stream:
            assert records_until(stream, answers[-1]["seq"]) == answers[start + 1 :]


def test_it_is_refused_as_a_request_is_and_ends_with_its_token(broker):
    client = broker.client()
    for who, query, status in [
        (Client(client.port, "none"), "", 401),
        (broker.desk, "", 403),
        (client, f"account={client.number + 1}", 403),
        (client, "after=-1", 400),
    ]:
        with pytest.raises(InvalidStatus, match=f"HTTP {status}"), who.stream(query):
            pass
    assert client.request("GET", "/v1/stream").status == 426
    with (
        Client(client.port, token(client.number, "read", 4)).stream() as stream,
        pytest.raises(ConnectionClosed) as end,
    ):
        list(messages(stream))
    assert (end.value.rcvd.code, end.value.rcvd.reason) == (4401, "token_expired")


def test_a_reader_that_stops_is_dropped_and_holds_up_nobody(broker):
    client, narrow = broker.client(), socket.socket()
    narrow.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    narrow.connect(("127.0.0.1", client.port))
    with client.stream(sock=narrow, max_queue=1), client.stream() as reading:
        answers = [record for _ in range(8) for record in client.buy(comment="😀" * 5000)]
        assert records_until(reading, answers[-1]["seq"]) == answers
        eventually(lambda: 'stream_ends_total{reason="too_slow"} 1' in broker.web.get("/metrics")[1])


def test_quotes_that_come_while_a_reader_is_slow_are_merged_into_the_last(tmp_path):
    def deal(*inputs):
        dealer.take(batch_of(Entry(1, each) for each in inputs))

    def quote(points):
        deal(Quote(symbol="EURUSD", bid_e9=ONE + points * 10_000, ask_e9=ONE + 10**7))

    async def read_slowly():
        sent, taken = asyncio.Queue(), asyncio.Semaphore(0)

        async def send_text(text):
            sent.put_nowait(json.loads(text)["bid"])
            await taken.acquire()

        replica = SimpleNamespace(desk=dealer.shard.desk, recent=Recent(0))
        stream = Stream(SimpleNamespace(follower=SimpleNamespace(replica_of=lambda _: replica)), 1, 0, None)
        running = asyncio.create_task(stream.run(SimpleNamespace(send_text=send_text), []))
        first = await sent.get()
        for points in range(1, 100):
            quote(points)
            stream.wake(for_quotes=True)
            await asyncio.sleep(0)
        taken.release()
        second = await sent.get()
        running.cancel()
        return first, second

    (config := tmp_path / "broker.toml").write_text(BROKER)
    dealer = Dealer(Deployment("test", 1), 0)
    deal(Epoch(rules_version=2), read_config(config), OpenAccount(account=1, group="retail"))
    quote(0)
    assert asyncio.run(read_slowly()) == ("1", "1.00099")
