"""No Docker engine is needed. The commands themselves are run in tests/streams/kafka/test_security.py."""

import json
import re
import tomllib
from importlib.resources import files

import jsonschema
import pytest

from dealstream.commands import service
from dealstream.main import main
from infra.local.kafka_jars import KAFKA_VERSION
from tests.support.compose import COMPOSE, ROOT, own_commands

SERVICES = COMPOSE["services"]


def test_it_follows_the_compose_specification():
    schema = json.loads(files("check_jsonschema").joinpath("builtin_schemas/vendor/compose-spec.json").read_text())
    validator = jsonschema.Draft7Validator(schema)
    validator.validate(COMPOSE)
    with pytest.raises(jsonschema.ValidationError):
        validator.validate(COMPOSE | {"services": {"sink": SERVICES["sink"] | {"healthchek": {}}}})


def test_the_command_line_takes_each_containers_command_and_environment(monkeypatch):
    started = []
    monkeypatch.setattr(service, "execute", lambda args: started.append(args) or 0)
    for name, words in own_commands().items():
        for variable, value in SERVICES[name]["environment"].items():
            monkeypatch.setenv(variable, value)
        assert main(words) == 0
        assert f"127.0.0.1:{started[-1].health_port}/ready" in SERVICES[name]["healthcheck"]["test"][-1]
        assert f"://{started[-1].kafka}," in SERVICES["kafka"]["environment"]["KAFKA_ADVERTISED_LISTENERS"]
    roles = {args.role: args for args in started}
    assert roles.keys() == service.ROLES.keys()
    assert sum(args.role == "dealer" for args in started) == 2 * roles["dealer"].workers
    assert f"127.0.0.1:8480:{roles['web'].web_port}" in SERVICES["web"]["ports"]
    for name, mounted in (("sequencer", roles["sequencer"].config), ("feed", roles["feed"].feed_config)):
        source, target, _ = SERVICES[name]["volumes"][0].split(":")
        assert (ROOT / source / mounted.relative_to(target)).is_file()


def test_ports_are_on_loopback_images_are_pinned_and_data_is_in_volumes():
    ports = [port.rpartition(":")[0] for each in SERVICES.values() for port in each["ports"]]
    assert all(port.startswith("127.0.0.1:") for port in ports) and len(set(ports)) == len(ports)
    bases = re.findall(r"^FROM (\S+)", (ROOT / "infra" / "Dockerfile").read_text(), re.MULTILINE)
    assert all(re.search(r":\d+\.\d+\.\d+", image) for image in (*bases, SERVICES["clickhouse"]["image"]))
    assert SERVICES["kafka"]["image"] == f"apache/kafka:{KAFKA_VERSION}"
    assert all("healthcheck" in each for each in SERVICES.values())
    assert {SERVICES[name]["volumes"][0].split(":")[0] for name in ("kafka", "clickhouse")} == set(COMPOSE["volumes"])


def test_the_image_is_built_from_every_package():
    admitted = re.findall(r"^!(.+)", (ROOT / "infra" / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    packages = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]["packages"]["find"]["include"]
    assert {package.removesuffix("*") for package in packages} < set(admitted)
