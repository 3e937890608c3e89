"""A real Apache Kafka (KRaft) on loopback, for as long as a `with` block lasts."""

import fcntl
import random
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path

from infra.local.kafka_node import Node
from schemas.errors import BadInput

HOST = "127.0.0.1"

# Below the ports that systems lend to outgoing connections, one of which could take a killed broker's port.
_PORTS = range(20_000, 32_000)


class LocalKafka:
    """Brokers are numbered from 0, and a number is also the id that Kafka's metadata gives."""

    def __init__(
        self, folder: Path, brokers: int, port: int | None, listeners: Mapping[str, str], settings: Mapping[str, str]
    ) -> None:
        self._protocols = {"CONTROLLER": "PLAINTEXT", "CLIENTS": "PLAINTEXT", **listeners}
        free = (each for each in random.SystemRandom().sample(_PORTS, 1000) if each != port and _is_free(each))
        self._ports = [{name: next(free) for name in self._protocols} for _ in range(brokers)]
        if port is not None:
            if not _is_free(port):
                raise BadInput(f"the local Kafka cannot listen on {HOST}:{port}: the port is in use or reserved")
            self._ports[0]["CLIENTS"] = port
        self.nodes = [Node(folder / f"broker-{n}", {**self._properties(n), **settings}) for n in range(brokers)]
        self.bootstrap = self.address("CLIENTS")

    def address(self, listener: str) -> str:
        return ",".join(f"{HOST}:{ports[listener]}" for ports in self._ports)

    def start(self) -> None:
        """Starts every broker that is not running, on its old ports and data, and waits until it serves."""
        stopped = [node for node in self.nodes if node.pid is None]
        for node in stopped:
            node.launch()
        for node in stopped:
            node.wait_until_ready()

    def kill(self, broker: int = 0) -> None:
        """SIGKILL. `start` brings it back."""
        self.nodes[broker].kill()

    def _properties(self, broker: int) -> dict[str, object]:
        listeners = [f"{name}://{HOST}:{port}" for name, port in self._ports[broker].items()]
        voters = (f"{number}@{HOST}:{ports['CONTROLLER']}" for number, ports in enumerate(self._ports))
        replicas, in_sync = replication(len(self._ports))
        return {
            "node.id": broker,
            "process.roles": "broker,controller",
            "controller.quorum.voters": ",".join(voters),
            "controller.listener.names": "CONTROLLER",
            "inter.broker.listener.name": "CLIENTS",
            "listeners": ",".join(listeners),
            "advertised.listeners": ",".join(listeners[1:]),
            "listener.security.protocol.map": ",".join(map(":".join, self._protocols.items())),
            "auto.create.topics.enable": "false",
            "group.initial.rebalance.delay.ms": 0,
            "group.min.session.timeout.ms": 1000,
            "default.replication.factor": replicas,
            "min.insync.replicas": in_sync,
            "offsets.topic.num.partitions": 1,
            "offsets.topic.replication.factor": replicas,
            "transaction.state.log.num.partitions": 1,
            "transaction.state.log.replication.factor": replicas,
            "transaction.state.log.min.isr": in_sync,
            "share.coordinator.state.topic.replication.factor": replicas,
            "share.coordinator.state.topic.min.isr": in_sync,
            # A killed broker is replaced, or let back in, only when its session has run out.
            "broker.heartbeat.interval.ms": 500,
            "broker.session.timeout.ms": 6000,
            "log.cleaner.dedupe.buffer.size": 8 << 20,
            "num.network.threads": 2,
            "num.io.threads": 4,
        }


def replication(brokers: int) -> tuple[int, int]:
    """How many copies of a partition a cluster of this size keeps, and how many must have a write."""
    return min(brokers, 3), 2 if brokers >= 3 else 1


@contextmanager
def local_kafka(
    folder: Path | None = None,
    *,
    brokers: int = 1,
    port: int | None = None,
    listeners: Mapping[str, str] | None = None,
    settings: Mapping[str, str] | None = None,
) -> Iterator[LocalKafka]:
    """A started cluster. Its data stays in `folder`; without one it is thrown away.

    `listeners` adds listeners, by name, with their security protocols, and `settings` overrides broker properties.
    """
    with ExitStack() as stack:
        stack.enter_context(_unwinding_on_sigterm())
        home = folder or Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="dealstream-kafka-")))
        stack.enter_context(_held(home))
        kafka = LocalKafka(home, brokers, port, listeners or {}, settings or {})
        for node in kafka.nodes:
            stack.callback(node.stop if folder else node.kill)
        kafka.start()
        yield kafka


@contextmanager
def _held(folder: Path) -> Iterator[None]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = (folder / "lock").open("w")
    except OSError as error:
        raise BadInput(f"cannot keep Kafka's data in {folder}: {error.strerror}") from None
    with lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise BadInput(f"another process is running a local Kafka in {folder}") from None
        yield


@contextmanager
def _unwinding_on_sigterm() -> Iterator[None]:
    """Python's default is to die on the spot, without cleaning up. A program's own handler is left alone."""
    if threading.current_thread() is not threading.main_thread() or signal.getsignal(signal.SIGTERM) != signal.SIG_DFL:
        yield
        return
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, signal.SIG_DFL)


def _is_free(port: int) -> bool:
    try:
        socket.create_server((HOST, port)).close()
    except OSError:
        return False
    return True
