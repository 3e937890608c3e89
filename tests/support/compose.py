"""The Compose file, as the tests read it."""

import shlex
from pathlib import Path

import yaml

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
COMPOSE = yaml.safe_load((ROOT / "docker-compose.yml").read_text())


def own_commands():
    """The arguments of `dealstream`, for each container that runs it."""
    return {
        name: shlex.split(service["command"]) for name, service in COMPOSE["services"].items() if "build" in service
    }
