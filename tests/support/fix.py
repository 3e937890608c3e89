"""A FIX provider's side of a session, written by hand so that it can also be wrong."""

import socket
from datetime import UTC, datetime

import simplefix

from streams.feed.config import read_feed_config
from streams.feed.failover import inlets
from streams.feed.market_data import MarketData
from streams.feed.session import Session

PROVIDER = """
[providers.{name}]
host = "127.0.0.1"
port = {port}
sender_comp_id = "US"
target_comp_id = "{name}"
{keys}
[providers.{name}.symbols]
"EUR/USD" = {{ symbol = "EURUSD", lot = 100000 }}
GOLD = "XAUUSD"
"""


def provider_table(name="lp", port=1, keys="tls = false\ndepth = 3"):
    return PROVIDER.format(name=name, port=port, keys=keys)


def framed(body: bytes) -> bytes:
    start = b"8=FIX.4.4\x019=%d\x01%b" % (len(body), body)
    return b"%b10=%03d\x01" % (start, sum(start) % 256)


class Script:
    """Numbers a provider's messages. Fields are written with | between them."""

    def __init__(self, name="lp"):
        self.name, self.number = name, 0

    def __call__(self, kind, fields="", number=None, sent=None):
        self.number += number is None
        sent = (sent or datetime.now(UTC)).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]
        text = f"35={kind}|49={self.name}|56=US|34={number or self.number}|52={sent}|{fields}".removesuffix("|") + "|"
        return framed(text.replace("|", "\x01").encode("latin-1"))


def snapshot(bid, ask, name="EUR/USD"):
    return f"55={name}|268=2|269=0|270={bid}|271=100000|278=b|269=1|270={ask}|271=200000|278=a"


def change(entry_id, price, name="EUR/USD"):
    return f"268=1|279=1|269={int(entry_id == 'a')}|278={entry_id}|55={name}|270={price}"


def parsed(data):
    """Each message as a dict by tag, read by simplefix."""
    parser = simplefix.FixParser()
    parser.append_buffer(bytes(data))
    return [{int(tag): value.decode() for tag, value in each.pairs} for each in iter(parser.get_message, None)]


class Desk:
    """The feed without its sockets and Kafka, logged on to each provider, on a clock that the test moves."""

    def __init__(self, folder, *tables):
        (folder / "feed.toml").write_text("".join(tables or [provider_table()]))
        self.now, self.quotes, self.times = 0.0, [], []
        self.inlets = inlets(read_feed_config(folder / "feed.toml"), self._publish)
        self.sessions, self.scripts = {}, {}
        for inlet in self.inlets:
            name = inlet.provider.name
            self.sessions[name] = Session(
                inlet.provider, MarketData(inlet.provider, inlet, inlet.faults), inlet.faults, 0
            )
            self.scripts[name] = Script(name)
            self.say("A", "98=0|108=30|141=Y", name)
        self.opening = self.after(0)

    def _publish(self, symbol, time_us, bids, asks):
        self.quotes.append((symbol, bids, asks))
        self.times.append(time_us)

    def give(self, data, name="lp"):
        """The quotes that these bytes make."""
        before = len(self.quotes)
        self.sessions[name].receive(data, self.now)
        return self.quotes[before:]

    def say(self, kind, fields="", name="lp", **header):
        return self.give(self.scripts[name](kind, fields, **header), name)

    def after(self, seconds, name="lp"):
        """What has been sent to a provider by then."""
        self.now += seconds
        self.sessions[name].tick(self.now)
        return self.sent(name)

    def sent(self, name="lp"):
        messages = parsed(self.sessions[name].outgoing)
        self.sessions[name].outgoing.clear()
        return messages


def listener():
    server = socket.create_server(("127.0.0.1", 0))
    server.settimeout(90)
    return server


def accept_logon(server, script):
    """The connection, once the feed has logged on and asked for market data."""
    connection, _ = server.accept()
    connection.settimeout(90)
    received = connection.recv(65536)
    connection.sendall(script("A", "98=0|108=30|141=Y"))
    while b"\x0135=V\x01" not in received:
        received += (more := connection.recv(65536))
        assert more, "the feed hung up"
    return connection
