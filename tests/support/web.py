"""A live pipeline with web services on loopback, and a client of their API."""

import json
import os
import socket
import time
from contextlib import ExitStack, contextmanager
from http.client import HTTPConnection
from itertools import count
from types import SimpleNamespace
from unittest.mock import patch
from uuid import uuid4

import jwt
from websockets.sync.client import connect

from infra.store.store import open_store
from schemas.inputs import Quote
from schemas.numbers import parse_number
from streams.control.send import Sender
from streams.kafka.cluster import Cluster
from tests.support.kafka import eventually, flags
from tests.support.services import Process

SECRET = "a secret for tests, which is long enough"
BROKER = """
[groups.retail]
rulebook = "ecn"
currency = "USD"
leverage = 100
max_quote_age = 86400

[groups.desk]
rulebook = "dealing-desk"
currency = "USD"
leverage = 100
max_quote_age = 86400
offer_seconds = 60

[groups.desk.symbols.EURUSD]
markup_bid = 3

[groups.desk.symbols.HIDDEN]
offered = false
""" + "".join(
    f"""
[symbols.{name}]
base = "{base}"
quote = "USD"
digits = 5
contract_size = 100000
dealer_above = 5
{more}
"""
    for name, base, more in (("EURUSD", "EUR", "spike_points = 500"), ("GBPUSD", "GBP", ""), ("HIDDEN", "AUD", ""))
)


def token(subject, scope="trade", seconds=3600, key=SECRET, algorithm="HS256", headers=None, **claims):
    claims = {"aud": "dealstream", "sub": str(subject), "scope": scope, "exp": int(time.time()) + seconds} | claims
    return jwt.encode({name: value for name, value in claims.items() if value is not None}, key, algorithm, headers)


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as trial:
        return trial.getsockname()[1]


class Client:
    """One token at one web process."""

    def __init__(self, port, bearer, account=None):
        self.port, self.token, self.number = port, bearer, account

    def at(self, port):
        return Client(port, self.token, self.number)

    def request(self, method, path, body=None, **headers):
        connection = HTTPConnection("127.0.0.1", self.port, timeout=120)
        try:
            signed = {"Authorization": f"Bearer {self.token}"} if self.token else {}
            connection.request(method, path, json.dumps(body) if isinstance(body, dict) else body, signed | headers)
            response = connection.getresponse()
            text = response.read().decode()
        finally:
            connection.close()
        is_json = response.headers.get("Content-Type", "").startswith("application/json")
        body = json.loads(text) if is_json else text
        return SimpleNamespace(status=response.status, headers=response.headers, body=body)

    def get(self, path):
        response = self.request("GET", f"/v1/{path}")
        assert response.status == 200, response.body
        return response.body

    def send(self, kind, route="instructions", /, **fields):
        """The records that answer it."""
        response = self.request("POST", f"/v1/{route}", {"type": kind, "id": uuid4().hex} | fields)
        assert response.status == 200, response.body
        return response.body["records"]

    def operate(self, kind, /, **fields):
        return self.send(kind, "operations", **fields)

    def buy(self, **fields):
        return self.send("open", **{"symbol": "EURUSD", "side": "buy", "volume": "0.01"} | fields)

    def stream(self, query="", **options):
        address, signed = f"ws://127.0.0.1:{self.port}/v1/stream?{query}", {"Authorization": f"Bearer {self.token}"}
        return connect(address, additional_headers=signed, proxy=None, open_timeout=60, close_timeout=1, **options)


def messages(stream):
    while True:
        yield json.loads(stream.recv(90))


def records_until(stream, last_seq):
    records = []
    for message in messages(stream):
        records += [message] * (message["type"] != "quote")
        if records and records[-1]["seq"] >= last_seq:
            return records
    raise AssertionError


class Broker:
    """Its own web process has no rate to speak of, and great patience, since a test's machine may be slow."""

    def __init__(self, cluster, folder, store, stack):
        self.cluster, self.folder, self.store, self._stack = cluster, folder, store, stack
        self._accounts, self._started = count(1), count()
        (folder / "broker.toml").write_text(BROKER)

    def start(self, role, *words, **variables):
        with patch.dict(os.environ, {"DEALSTREAM_JWT_SECRET": SECRET} | variables):
            process = Process(
                ["service", role, *flags(self.cluster), *words], self.folder / f"{next(self._started)}.log"
            )
        self._stack.callback(process.kill)
        return process

    def start_web(self, *words, **variables):
        web = self.start("web", "--web-port", 0, "--web-rate", 100_000, "--web-answer-seconds", 90, *words, **variables)
        web.await_text("listening")
        web.port = int(next(line["address"] for line in web.lines() if "address" in line).split(":")[2].strip("/"))
        return web

    def open(self, shards):
        self.start("sequencer", "--config", self.folder / "broker.toml", "--shards", shards)
        self.dealer = self.start("dealer")
        sink = self.start("sink", *self.store) if self.store else None
        self.web = self.start_web(*self.store, "--health-port", 0)
        if sink:
            sink.await_text('"ready"')
        self.url = f"http://127.0.0.1:{self.web.port}/"
        self.desk = Client(self.web.port, token("night-desk", "desk"))
        self._sender = Sender(self.cluster)
        for symbol in ("EURUSD", "GBPUSD", "HIDDEN"):
            self.quote("1.1", "1.1001", symbol)

    def quote(self, bid, ask, symbol="EURUSD"):
        """Returns once every shard has dealt it."""
        self._sender.send(Quote(symbol=symbol, bid_e9=parse_number(bid), ask_e9=parse_number(ask)))
        self._sender.flush()
        self.desk.operate("clock")

    def client(self, group="retail", deposit="100000"):
        """Of a new account."""
        account = next(self._accounts)
        self.desk.operate("open_account", account=account, group=group)
        self.desk.operate("deposit", account=account, amount=deposit)
        return Client(self.web.port, token(account), account)

    def await_stored(self, client):
        seq = client.get("account")["seq"]
        with open_store(None, self.store[1]) as store:
            shard = store.required_deployment().shard_of(client.number)
            eventually(lambda: store.last("log_rows", "seq", shard) >= seq)


@contextmanager
def live_broker(bootstrap, folder, clickhouse=None, shards=2):
    cluster = Cluster(bootstrap, f"test-{uuid4().hex[:12]}")
    with ExitStack() as stack:
        broker = Broker(cluster, folder, ["--clickhouse", clickhouse] if clickhouse else [], stack)
        broker.open(shards)
        yield broker
        assert "Traceback" not in broker.web.text(), broker.web.text()
