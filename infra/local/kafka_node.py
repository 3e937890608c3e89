"""One Kafka process, both broker and controller, that cannot outlive the process that started it."""

import subprocess
import time
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from infra.local.java import INSTALL_ADVICE, SMALL_JVM, find_java, watchdog
from infra.local.kafka_jars import kafka_jars
from schemas.errors import BadInput

START_SECONDS = 180
STOP_SECONDS = 20

_CLUSTER_ID = "ZGVhbHN0cmVhbS1sb2NhbA"  # any 16 bytes in base 64
_STARTED = "Kafka Server started"
_JVM_FLAGS = (
    *SMALL_JVM,
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
    "-Dorg.slf4j.simpleLogger.log.kafka.server.KafkaRaftServer=info",
    "-Dorg.slf4j.simpleLogger.showDateTime=true",
    "-Dorg.slf4j.simpleLogger.dateTimeFormat=yyyy-MM-dd'T'HH:mm:ss.SSSZ",
)


class Node:
    def __init__(self, folder: Path, properties: Mapping[str, object]) -> None:
        self.log = folder / "kafka.log"
        self._data = folder / "data"
        self._config = folder / "server.properties"
        self._java = [find_java(), *_JVM_FLAGS, "-cp", f"{kafka_jars()}/*"]
        self._process: subprocess.Popen[bytes] | None = None
        self._watchdog: subprocess.Popen[bytes] | None = None
        folder.mkdir(exist_ok=True)
        # Relative to the process's own folder, since a comma in a path would split `log.dirs`.
        lines = (f"{key}={value}\n" for key, value in {**properties, "log.dirs": self._data.name}.items())
        self._config.write_text("".join(lines), encoding="utf-8")

    @property
    def pid(self) -> int | None:
        """None unless it is running."""
        return self._process.pid if self._process and self._process.poll() is None else None

    def launch(self) -> None:
        """Returns before it is ready, since the nodes of a quorum wait for each other."""
        self.kill()
        if not (self._data / "meta.properties").exists():
            self._process = self._run("kafka.tools.StorageTool", "format", "-t", _CLUSTER_ID, "-c", self._config.name)
            if self._process.wait() != 0:
                raise self._failure("could not format its folder")
        self._process = self._run("kafka.Kafka", self._config.name)
        self._watchdog = watchdog(self._process.pid)

    def wait_until_ready(self) -> None:
        deadline = time.monotonic() + START_SECONDS
        while _STARTED not in self.log.read_text(encoding="utf-8", errors="replace"):
            if self.pid is None:
                raise self._failure("stopped while starting")
            if time.monotonic() > deadline:
                raise self._failure(f"was not ready in {START_SECONDS} s")
            time.sleep(0.1)

    def stop(self) -> None:
        """Lets it close its files, so that the next start has nothing to recover."""
        try:
            if self._process is not None:
                self._process.terminate()
                with suppress(subprocess.TimeoutExpired):
                    self._process.wait(STOP_SECONDS)
        finally:
            self.kill()

    def kill(self) -> None:
        for process in filter(None, (self._watchdog, self._process)):
            process.kill()
            process.communicate()
        self._process = self._watchdog = None

    def _run(self, *arguments: str) -> subprocess.Popen[bytes]:
        # In a session of its own, so that Ctrl-C does not take the broker away while its clients are still stopping.
        with self.log.open("wb") as log:
            return subprocess.Popen(
                [*self._java, *arguments],
                cwd=self._config.parent,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )

    def _failure(self, what: str) -> BadInput:
        text = self.log.read_text(encoding="utf-8", errors="replace")
        if "UnsupportedClassVersionError" in text:
            return BadInput(f"{self._java[0]} is too old. {INSTALL_ADVICE}")
        causes = [line[:300] for line in text.splitlines() if not line.startswith("\t")]
        return BadInput("\n".join([f"the local Kafka {what}:", *causes[-8:]]))
