"""A real Schema Registry (Apicurio) on loopback, for tests and fault runs. It keeps its schemas in memory."""

import json
import socket
import subprocess
import tarfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from urllib.error import HTTPError
from urllib.request import ProxyHandler, Request, build_opener

from infra.local.java import SMALL_JVM, cached_jars, find_java, run_maven, watchdog
from schemas.errors import BadInput

VERSION = "2.3.1.Final"
START_SECONDS = 180


@dataclass(frozen=True, slots=True)
class LocalRegistry:
    address: str
    pid: int

    @property
    def url(self) -> str:
        """Of Confluent's API."""
        return f"{self.address}/apis/ccompat/v6"

    def forget_all(self) -> None:
        """As if it were new, but that ids are not used again."""
        try:
            self._ask("DELETE", "groups/default/artifacts")
        except HTTPError as error:
            if error.code != 404:  # it had none
                raise

    def _ask(self, method: str, path: str, body: object = None) -> None:
        data = None if body is None else json.dumps(body).encode()
        headers = {"Content-Type": "application/json"}
        request = Request(f"{self.address}/apis/registry/v2/{path}", data, headers, method=method)
        build_opener(ProxyHandler({})).open(request, timeout=60).close()


@contextmanager
def local_registry() -> Iterator[LocalRegistry]:
    """Started, with the compatibility rule that is Confluent's default: BACKWARD."""
    runner = cached_jars("Apicurio", VERSION, _fetch) / f"apicurio-registry-app-{VERSION}-runner.jar"
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    settings = ["-Dquarkus.http.host=127.0.0.1", f"-Dquarkus.http.port={port}", "-Dquarkus.log.level=WARN"]
    with ExitStack() as stack:
        log = Path(stack.enter_context(TemporaryDirectory(prefix="dealstream-registry-")), "registry.log")
        output = stack.enter_context(log.open("wb"))
        command = [find_java(), *SMALL_JVM, *settings, "-jar", str(runner)]
        process = subprocess.Popen(command, cwd=log.parent, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
        for each in (process, watchdog(process.pid)):
            stack.enter_context(each)
            stack.callback(each.kill)
        registry = LocalRegistry(f"http://127.0.0.1:{port}", process.pid)
        deadline = time.monotonic() + START_SECONDS
        while not _takes_rule(registry):
            if process.poll() is not None or time.monotonic() > deadline:
                raise BadInput(f"the Schema Registry did not start:\n{log.read_text(errors='replace')[-2000:]}")
            time.sleep(0.1)
        yield registry


def _takes_rule(registry: LocalRegistry) -> bool:
    try:
        registry._ask("POST", "admin/rules", {"type": "COMPATIBILITY", "config": "BACKWARD"})
    except OSError:
        return False
    return True


def _fetch(project: Path) -> None:
    run_maven("Apicurio", project, "copy", f"-Dartifact=io.apicurio:apicurio-registry-app:{VERSION}:tar.gz:all")
    (archive,) = (project / "jars").iterdir()
    with tarfile.open(archive) as jars:
        for member in jars:
            if member.isfile() and ".." not in member.name and not member.name.startswith("/"):
                jars.extract(member, archive.parent, set_attrs=False)
    archive.unlink()
