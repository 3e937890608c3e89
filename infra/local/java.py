"""Java servers: their jars, which Maven fetches once into the user's cache, and what ends them with their parent."""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable
from pathlib import Path

from schemas.errors import BadInput

INSTALL_ADVICE = (
    "A local Kafka needs Java 17 or later, and Maven: `apt install default-jre-headless maven` or "
    "`brew install maven`. Or run `docker compose up`, or give the address of a broker with --kafka HOSTS."
)
SMALL_JVM = (
    "-Xms64m",
    "-Xmx512m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
)

_PLUGIN = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1"


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")
    if not java:
        raise BadInput(f"java was not found. {INSTALL_ADVICE}")
    return java


def cached_jars(name: str, version: str, fetch: Callable[[Path], None]) -> Path:
    """The folder of jars. It appears whole or not at all, and of two processes only one fetches it.

    `fetch` gets an empty folder to work in, and leaves them in its subfolder `jars`.
    """
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dealstream"
    jars = cache / f"{name.lower()}-{version}"
    if jars.is_dir():
        return jars
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with (cache / f"{name.lower()}.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not jars.is_dir():
                print(f"Fetching {name} {version} with Maven, once, into {jars}", file=sys.stderr)
                with tempfile.TemporaryDirectory(dir=cache) as project:
                    fetch(Path(project))
                    Path(project, "jars").rename(jars)
    except OSError as error:
        raise BadInput(f"cannot keep {name}'s jars in {cache}: {error.strerror}; set XDG_CACHE_HOME") from None
    return jars


def run_maven(name: str, project: Path, goal: str, *settings: str) -> None:
    """A goal of the dependency plugin, with its output in the project's subfolder `jars`."""
    if (maven := shutil.which("mvn")) is None:
        raise BadInput(f"mvn was not found. {INSTALL_ADVICE}")
    command = [
        maven,
        "--batch-mode",
        "--quiet",
        f"{_PLUGIN}:{goal}",
        *settings,
        f"-DoutputDirectory={project / 'jars'}",
    ]
    done = subprocess.run(command, cwd=project, capture_output=True, text=True, errors="replace")
    if done.returncode != 0:
        raise BadInput(f"Maven could not fetch {name}:\n{(done.stdout + done.stderr).strip()[:1500]}")


def watchdog(pid: int) -> "subprocess.Popen[bytes]":
    """Kills a process once this one has ended, even by SIGKILL: only then does its input end."""
    return subprocess.Popen(
        ["/bin/sh", "-c", 'read -r _; kill -9 "$1"', "watchdog", str(pid)],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
