"""What the web service adds to an answer's latency, while it also feeds a stream for every account.

The same instructions and quotes go through one pipeline twice: by HTTP, and then, with the web service and the
streams gone, straight through Kafka. Each wait runs from when the instruction was due to be sent.
"""

import asyncio
import json
import multiprocessing
import os
import resource
import threading
import time
from collections import Counter
from collections.abc import Awaitable, Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext, suppress
from multiprocessing.connection import Connection
from random import Random
from statistics import quantiles
from types import SimpleNamespace
from typing import Any

from confluent_kafka import OFFSET_END, TopicPartition
from websockets.asyncio.client import connect

from benchmarks.result import Result, Setup
from infra.local.kafka import local_kafka
from schemas.codec import HEADER_BYTES, fast_encode, format_in
from schemas.inputs import Close, Open, Quote
from schemas.log import DealRecord
from schemas.numbers import ONE
from streams.kafka.cluster import Cluster
from tests.support.web import live_broker, token

RATE = 200
STREAMS = 1000
QUOTES_PER_INSTRUCTION = 4
WARM_UP_SECONDS = 3
MEASURED_SECONDS = 15
TARGET_MS = 10

_SYMBOLS = ("EURUSD", "GBPUSD", "HIDDEN")
_TOTAL = RATE * (WARM_UP_SECONDS + MEASURED_SECONDS)

# Sends an instruction, and gives the time at which its deal was seen.
Ask = Callable[[Open | Close], Awaitable[float]]


def beside_kafka(setup: Setup) -> Iterator[Result]:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    address = os.environ.get("DEALSTREAM_TEST_KAFKA")
    with (
        nullcontext(SimpleNamespace(bootstrap=address)) if address else local_kafka() as kafka,
        live_broker(kafka.bootstrap, setup.scratch, shards=1) as broker,
    ):
        with ThreadPoolExecutor(50) as threads:
            list(threads.map(lambda _: broker.client(), range(STREAMS)))
        ours, theirs = multiprocessing.Pipe()
        readers = multiprocessing.get_context("spawn").Process(target=_hold_streams, args=(broker.web.port, theirs))
        readers.daemon = True
        readers.start()
        ours.recv()
        cpu, began = _cpu_seconds(broker.web.pid), time.monotonic()
        web = asyncio.run(_waits_ms(broker.cluster, "web", _by_http(broker.web.port)))
        cpu, seconds = _cpu_seconds(broker.web.pid) - cpu, time.monotonic() - began
        ours.send("stop")
        heard = ours.recv()
        if heard["open"] != STREAMS or heard["deal"] != _TOTAL:
            raise RuntimeError(f"the streams did not all stay open and carry every deal: {heard}")
        broker.web.stop()
        direct = asyncio.run(_waits_ms(broker.cluster, "direct", _by_kafka(broker.cluster)))
    added = web[49] - direct[49]
    yield Result(
        f"Web service, {RATE} instructions a second, {STREAMS:,} streams",
        f"adds {added:.1f} ms: median {web[49]:.1f} ms and p99 {web[98]:.0f}, against {direct[49]:.1f} and "
        f"{direct[98]:.0f} through Kafka; {heard['quote'] / seconds / STREAMS:.1f} quotes a second on each stream; "
        f"{cpu / seconds:.0%} of a core",
        f"adds under {TARGET_MS} ms",
        added < TARGET_MS,
    )


async def _waits_ms(cluster: Cluster, name: str, ask: Ask) -> list[float]:
    """Percentiles. Every account opens a position in its turn, and closes it in its next."""
    producer, chance, asking = cluster.producer(), Random(1), []
    producer.list_topics(cluster.topic("quotes"))
    start = time.perf_counter() + 0.5
    for number in range(_TOTAL):
        await asyncio.sleep(start + number / RATE - time.perf_counter())
        for _ in range(QUOTES_PER_INSTRUCTION):
            bid = (110_000 + chance.randint(-20, 20)) * 10_000
            quote = Quote(symbol=chance.choice(_SYMBOLS), bid_e9=bid, ask_e9=bid + 100_000)
            producer.produce(cluster.topic("quotes"), fast_encode(quote))
        producer.poll(0)
        own: dict[str, Any] = {"account": number % STREAMS + 1, "id": f"{name} {number}"}
        closing = Close(**own, ref=f"{name} {number - STREAMS}")
        opening = Open(**own, symbol="EURUSD", side="buy", volume=ONE // 100)
        asking.append(asyncio.ensure_future(ask(closing if number // STREAMS % 2 else opening)))
    seen = await asyncio.wait_for(asyncio.gather(*asking), 120)
    waits = [1000 * (at - start - number / RATE) for number, at in enumerate(seen)]
    return quantiles(waits[RATE * WARM_UP_SECONDS :], n=100)


def _by_http(port: int) -> Ask:
    """The barest client, on connections that it keeps, since it shares the machine with what it measures."""
    idle: list[tuple[asyncio.StreamReader, asyncio.StreamWriter]] = []
    tokens = {account: token(account) for account in range(1, STREAMS + 1)}

    async def ask(asked: Open | Close) -> float:
        terms = (
            {"ref": asked.ref} if isinstance(asked, Close) else {"symbol": "EURUSD", "side": "buy", "volume": "0.01"}
        )
        body = json.dumps({"type": asked.TYPE, "id": asked.id, **terms})
        reader, writer = idle.pop() if idle else await asyncio.open_connection("127.0.0.1", port)
        head = f"Host: localhost\r\nAuthorization: Bearer {tokens[asked.account]}\r\nContent-Length: {len(body)}"
        writer.write(f"POST /v1/instructions HTTP/1.1\r\n{head}\r\n\r\n{body}".encode())
        length = int((await reader.readuntil(b"\r\n\r\n")).split(b"content-length:")[1].split()[0])
        if b'"type":"deal"' not in (answer := await reader.readexactly(length)):
            raise RuntimeError(f"no deal: {answer!r}")
        idle.append((reader, writer))
        return time.perf_counter()

    return ask


def _by_kafka(cluster: Cluster) -> Ask:
    producer, consumer = cluster.producer(**{"linger.ms": 0}), cluster.consumer()
    producer.list_topics(cluster.topic("instructions"))
    consumer.assign([TopicPartition(cluster.topic("log"), 0, OFFSET_END)])
    consumer.poll(2)
    waiting: dict[str | None, asyncio.Future[float]] = {}

    def listen() -> None:
        deals = 0
        while deals < _TOTAL:
            messages, now = consumer.consume(1, 0.1) + consumer.consume(1000, 0), time.perf_counter()
            for value in (each.value() or b"" for each in messages if not each.error()):
                if (found := format_in(value)).kind is DealRecord:
                    answer, deals = waiting.pop(found.fast_read(value, HEADER_BYTES)[0].id), deals + 1
                    answer.get_loop().call_soon_threadsafe(answer.set_result, now)
        consumer.close()

    def ask(asked: Open | Close) -> asyncio.Future[float]:
        answer = waiting[asked.id] = asyncio.get_running_loop().create_future()
        producer.produce(cluster.topic("instructions"), fast_encode(asked), str(asked.account))
        producer.poll(0)
        return answer

    threading.Thread(target=listen, daemon=True).start()
    return ask


def _hold_streams(port: int, parent: Connection) -> None:
    """Stands for a thousand other machines, so it gives way to what is measured."""
    heard: Counter[str] = Counter()

    async def read(stream: Any) -> None:
        heard["open"] += 1
        with suppress(Exception):
            async for text in stream:
                heard[text[len('{"type":"') :].partition('"')[0]] += 1
        heard["open"] -= 1

    async def hold() -> None:
        address, reading = f"ws://127.0.0.1:{port}/v1/stream", []
        for account in range(1, STREAMS + 1):
            signed = {"Authorization": f"Bearer {token(account)}"}
            stream = await connect(address, additional_headers=signed, proxy=None, ping_interval=None)
            reading.append(asyncio.create_task(read(stream)))
        os.nice(19)
        parent.send("ready")
        await asyncio.to_thread(parent.recv)
        await asyncio.sleep(2)
        parent.send(heard)
        os._exit(0)

    asyncio.run(hold())


def _cpu_seconds(pid: int) -> float:
    with open(f"/proc/{pid}/stat") as file:
        return sum(map(int, file.read().rpartition(")")[2].split()[11:13])) / os.sysconf("SC_CLK_TCK")
