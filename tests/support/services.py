"""The pipeline's services as real processes, each with its log in a file."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import ProxyHandler, build_opener

from tests.support.kafka import eventually

COMMAND = (sys.executable, "-m", "dealstream")


class Process:
    """A `dealstream` command. Standard output and error both go to the file."""

    def __init__(self, words, log: Path, command=COMMAND):
        self.words, self.log = list(map(str, words)), log
        environment = os.environ | {"DEALSTREAM_LOG_LEVEL": "INFO", "PYTHONUNBUFFERED": "1"}
        with log.open("wb") as file:
            self._process = subprocess.Popen([*command, *self.words], stdout=file, stderr=file, env=environment)
        self.pid = self._process.pid

    @property
    def status(self):
        return self._process.poll()

    def text(self):
        return self.log.read_text(errors="replace")

    def lines(self):
        return [json.loads(line) for line in self.text().split("\n")[:-1] if line.startswith("{")]

    def await_text(self, text):
        eventually(lambda: self.status is not None or text in self.text())
        assert text in self.text(), self.text()

    def get(self, path):
        """The status and the body from its health port."""
        port = eventually(lambda: [line["health_port"] for line in self.lines() if "health_port" in line])[0]
        try:
            with build_opener(ProxyHandler({})).open(f"http://127.0.0.1:{port}{path}", timeout=10) as answer:
                return answer.status, answer.read().decode()
        except HTTPError as refusal:
            return refusal.code, refusal.read().decode()

    def signal(self, number):
        self._process.send_signal(number)

    def wait(self):
        return self._process.wait(90)

    def stop(self):
        self.signal(signal.SIGTERM)
        return self.wait()

    def kill(self):
        self._process.kill()
        self._process.wait()


def children_of(pid):
    """The command lines of a process's children, by their ids."""
    found = {}
    for listing in Path(f"/proc/{pid}/task").glob("*/children"):
        try:
            for child in listing.read_text().split():
                found[int(child)] = Path(f"/proc/{child}/cmdline").read_text().split("\0")
        except OSError:
            continue  # that thread or child has just ended
    return found


def listening_ports(pid):
    sockets = set()
    for descriptor in Path(f"/proc/{pid}/fd").iterdir():
        try:
            sockets.add(os.readlink(descriptor))
        except OSError:
            continue
    tables = [table for table in Path(f"/proc/{pid}/net").glob("tcp*") if table.name in ("tcp", "tcp6")]
    rows = [line.split() for table in tables for line in table.read_text().splitlines()[1:]]
    return {int(row[1].rpartition(":")[2], 16) for row in rows if row[3] == "0A" and f"socket:[{row[9]}]" in sockets}
