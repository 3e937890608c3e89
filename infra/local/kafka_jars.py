"""Apache Kafka's jars, which Maven resolves once into the user's cache."""

import fcntl
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from schemas.errors import BadInput

KAFKA_VERSION = "4.4.0"

_COPY_GOAL = "org.apache.maven.plugins:maven-dependency-plugin:3.6.1:copy-dependencies"
_POM = f"""<project>
  <modelVersion>4.0.0</modelVersion>
  <groupId>dealstream</groupId><artifactId>local-kafka</artifactId><version>1</version>
  <dependencies>
    <dependency>
      <groupId>org.apache.kafka</groupId><artifactId>kafka_2.13</artifactId><version>{KAFKA_VERSION}</version>
    </dependency>
    <dependency><groupId>org.slf4j</groupId><artifactId>slf4j-simple</artifactId><version>1.7.36</version></dependency>
  </dependencies>
</project>
"""
INSTALL_ADVICE = (
    "A local Kafka needs Java 17 or later, and Maven: `apt install default-jre-headless maven` or "
    "`brew install maven`. Or run `docker compose up`, or give the address of a broker with --kafka HOSTS."
)


def find_java() -> str:
    home = os.environ.get("JAVA_HOME")
    java = (home and shutil.which("java", path=Path(home, "bin"))) or shutil.which("java")
    if not java:
        raise BadInput(f"java was not found. {INSTALL_ADVICE}")
    return java


def kafka_jars() -> Path:
    """The folder of jars. It appears whole or not at all, and of two processes only one fetches it."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "dealstream"
    jars = cache / f"kafka-{KAFKA_VERSION}"
    if jars.is_dir():
        return jars
    try:
        cache.mkdir(parents=True, exist_ok=True)
        with (cache / "kafka.lock").open("w") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if not jars.is_dir():
                _resolve(jars)
    except OSError as error:
        raise BadInput(f"cannot keep Kafka's jars in {cache}: {error.strerror}; set XDG_CACHE_HOME") from None
    return jars


def _resolve(jars: Path) -> None:
    maven = shutil.which("mvn")
    if maven is None:
        raise BadInput(f"mvn was not found. {INSTALL_ADVICE}")
    print(f"Fetching Apache Kafka {KAFKA_VERSION} with Maven, once, into {jars}", file=sys.stderr)
    with tempfile.TemporaryDirectory(dir=jars.parent) as project:
        Path(project, "pom.xml").write_text(_POM, encoding="utf-8")
        command = [maven, "--batch-mode", "--quiet", _COPY_GOAL, "-DincludeScope=runtime", "-DoutputDirectory=jars"]
        done = subprocess.run(command, cwd=project, capture_output=True, text=True, errors="replace")
        if done.returncode != 0:
            raise BadInput(f"Maven could not fetch Kafka:\n{(done.stdout + done.stderr).strip()[:1500]}")
        Path(project, "jars").rename(jars)
