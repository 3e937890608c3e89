"""Apache Kafka's jars."""

from pathlib import Path

from infra.local.java import cached_jars, run_maven

KAFKA_VERSION = "4.4.0"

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


def kafka_jars() -> Path:
    return cached_jars("Kafka", KAFKA_VERSION, _fetch)


def _fetch(project: Path) -> None:
    (project / "pom.xml").write_text(_POM, encoding="utf-8")
    run_maven("Kafka", project, "copy-dependencies", "-DincludeScope=runtime")
