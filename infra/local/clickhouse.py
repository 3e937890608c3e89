"""A real ClickHouse on loopback, speaking the native protocol, for tests, benchmarks and fault runs.

It is chdb-core's engine, which is current but has no login or TLS, or else the installed server, of any age from 18.16.
"""

import os
import shutil
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from hashlib import sha256
from pathlib import Path
from tempfile import TemporaryDirectory
from xml.sax.saxutils import escape

from schemas.errors import BadInput

START_TIMEOUT_S = 60
STOP_TIMEOUT_S = 20

# chDB listens only while a query runs, and only through this private call, which reads ./config.xml.
_SERVE_CHDB = """import chdb
chdb._chdb.query(
    "SYSTEM START LISTEN TCP; SELECT sleepEachRow(1) FROM system.numbers "
    "SETTINGS max_block_size = 1, function_sleep_max_microseconds_per_block = 0 FORMAT Null", "CSV", path="data")"""
_CHDB_CONFIG = "<clickhouse><listen_host>127.0.0.1</listen_host><tcp_port>{port}</tcp_port></clickhouse>"

# Current servers still take the old root element.
_CONFIG = """<yandex>
  <logger><level>warning</level><console>1</console></logger>
  <listen_host>127.0.0.1</listen_host>
  <tcp_port>{port}</tcp_port>
  <path>{folder}/data/</path>
  <tmp_path>{folder}/tmp/</tmp_path>
  <users_config>{folder}/users.xml</users_config>
  <default_profile>default</default_profile>
  <mark_cache_size>5368709120</mark_cache_size>
  {tls}
</yandex>"""
_TLS = """<tcp_port_secure>{port}</tcp_port_secure>
  <openSSL><server>
    <certificateFile>{certificate}</certificateFile>
    <privateKeyFile>{key}</privateKeyFile>
    <verificationMode>none</verificationMode>
  </server></openSSL>"""
_USERS = """<yandex>
  <profiles><default/></profiles>
  <quotas><default/></quotas>
  <users><default>
    <password_sha256_hex>{password_hash}</password_sha256_hex>
    <networks><ip>127.0.0.1</ip></networks>
    <profile>default</profile>
    <quota>default</quota>
  </default></users>
</yandex>"""


class LocalClickHouse:
    """chdb-core's engine. Keeps its port and folder, so it can be stopped or killed and started again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.port, self.tls_port = _free_ports()
        self._ports = [self.port]
        self._process: subprocess.Popen[bytes] | None = None
        self.folder.mkdir(parents=True, exist_ok=True)
        (self.folder / "config.xml").write_text(_CHDB_CONFIG.format(port=self.port))

    def url(self, database: str = "dealstream") -> str:
        return f"clickhouse://127.0.0.1:{self.port}/{database}"

    def start(self) -> None:
        """Returns once the server takes connections."""
        output = self.folder / "server.log"
        with output.open("ab") as log:
            self._process = subprocess.Popen(
                self._command(),
                cwd=self.folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | {"CLICKHOUSE_WATCHDOG_ENABLE": "0"},  # or a kill would hit only the watchdog
            )
        deadline = time.monotonic() + START_TIMEOUT_S
        while not all(map(_is_listening, self._ports)):
            if self._process.poll() is not None or time.monotonic() > deadline:
                self.kill()
                raise BadInput(f"ClickHouse did not start:\n{output.read_text(errors='replace')[-2000:]}")
            time.sleep(0.05)

    def stop(self) -> None:
        if self._process is not None:
            self._process.terminate()
            try:
                self._process.wait(STOP_TIMEOUT_S)
            finally:
                self.kill()

    def kill(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._process = None

    def _command(self) -> list[str]:
        return [sys.executable, "-c", _SERVE_CHDB]


class InstalledClickHouse(LocalClickHouse):
    """The `clickhouse-server` on PATH. `tls` is (certificate, key)."""

    def __init__(self, folder: Path, password: str = "", tls: tuple[Path, Path] | None = None) -> None:
        super().__init__(folder)
        self._ports += [self.tls_port] if tls else []
        secure = tls and _TLS.format(port=self.tls_port, certificate=escape(str(tls[0])), key=escape(str(tls[1])))
        config = _CONFIG.format(port=self.port, folder=escape(str(self.folder)), tls=secure or "")
        (self.folder / "config.xml").write_text(config)
        (self.folder / "users.xml").write_text(_USERS.format(password_hash=sha256(password.encode()).hexdigest()))

    def _command(self) -> list[str]:
        return [*_server_command(), f"--config-file={self.folder / 'config.xml'}"]


@contextmanager
def local_clickhouse(
    folder: Path | None = None, kind: Callable[[Path], LocalClickHouse] = LocalClickHouse
) -> Iterator[LocalClickHouse]:
    """A started server. Without a folder its data is thrown away at the end."""
    with TemporaryDirectory(prefix="dealstream-clickhouse-") as scratch:
        server = kind(folder or Path(scratch))
        try:
            server.start()
            yield server
        finally:
            if folder is None:
                server.kill()
            server.stop()


def _server_command() -> list[str]:
    path = os.pathsep.join((os.environ.get("PATH", ""), "/usr/sbin"))
    if found := shutil.which("clickhouse-server", path=path):
        return [found]
    if found := shutil.which("clickhouse", path=path):
        return [found, "server"]
    raise BadInput(
        "no ClickHouse server is installed: run `apt-get install clickhouse-server` or put the `clickhouse` binary "
        "on PATH"
    )


def _is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def _free_ports() -> tuple[int, int]:
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        return first.getsockname()[1], second.getsockname()[1]
